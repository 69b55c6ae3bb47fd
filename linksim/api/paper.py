"""`linksim paper`: runs scenarios/paper/, draws the six figures and tests the claims."""

from dataclasses import replace
from pathlib import Path

from linksim.api import commands
from linksim.errors import InputError, RunError
from linksim.study import folder as folders
from linksim.study.runner import Options
from linksim.study.scenario import shipped
from linksim.views import pages, paper_claims, paper_figures, report
from linksim.views.tables import TextTable


def reproduce(trials: int | None, options: Options) -> tuple[Path, TextTable]:
    """The output folder, which has a run for each study, and the table of claims."""
    plans = {
        name.removeprefix("paper/"): commands.planned(path, trials, None, Options())[0]
        for name, path in shipped().items()
        if name.startswith("paper/")
    }
    links = sum(plan.links for plan in plans.values())
    if options.out is None and options.resume:
        raise InputError("Name the folder to resume with --out.")
    folder = options.out or folders.fresh_folder("paper")
    studies, done = {}, 0
    try:
        with folders.writing_to(folder), folders.claimed(folder):
            if not (options.resume or options.overwrite):
                remedy = "Add --resume or --overwrite, or choose another --out."
                folders.refuse_to_replace(folder, ["paper.html", "run.json", *plans], remedy)
            for name, plan in plans.items():

                def progress(now: int, _: int, before: int = done) -> None:
                    options.progress(before + now, links)

                own = replace(options, out=folder / name, progress=progress)
                studies[name] = commands.completed(plan, own, report=False)
                done += plan.links
            claims = paper_claims.claims_table(studies)
            page = pages.render(
                "paper.html",
                trials=plans["rate"].points[0].trials,
                table=claims,
                most_rows=len(claims.cells),
                pictures=report.save_charts(paper_figures.charts(studies), folder),
            )
            folders.write_atomically(folder / "paper.html", page)
    except (RunError, KeyboardInterrupt) as error:
        error.__notes__ = [folders.resume_hint(folder)]
        raise
    finally:
        folders.remove_if_empty(folder)
    return folder, claims
