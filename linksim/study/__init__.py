"""From a scenario to stored results: schema, sweep plan, engine, runner and store."""
