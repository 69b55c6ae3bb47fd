"""Terminal tables, plots, the report and the trace viewer. Users' text stays text in all."""
