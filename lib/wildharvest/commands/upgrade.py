"""`wildharvest upgrade`: renews a study's files, and says what became of each."""

import textwrap
from argparse import Namespace

from wildharvest import __version__
from wildharvest.errors import InputError
from wildharvest.runner.build import sole_use
from wildharvest.runner.upgrade.apply import REPLACED, apply_plan, offered_path
from wildharvest.runner.upgrade.plan import Plan, Step, is_project, plan_upgrade
from wildharvest.study.folders import enclosing_study
from wildharvest.study.layout import Layout
from wildharvest.study.opening import load_study

# Each action's heading: when it is done, and in a dry run.
_HEADINGS = {
    "renew": ("Renewed", "Would renew"),
    "add": ("Added", "Would add"),
    "remove": ("Removed, as no longer shipped", "Would remove, as no longer shipped"),
    "edited": ("Left alone, as edited or your own", "Would leave alone, as edited or your own"),
    "deleted": ("Left out, as you deleted them", "Would leave out, as you deleted them"),
    "hold": ("Held back", "Would hold back"),
}


def upgrade(arguments: Namespace) -> None:
    if (folder := enclosing_study()) is None:
        raise InputError("There is no study here. Go to the study's folder, and run again.")
    if is_project(folder):
        print(f"{folder} is wildharvest's own study, so there is nothing to upgrade.")
        return
    study = load_study(folder)
    plan = plan_upgrade(study)
    if plan.is_done:
        print(f"Nothing to do: the study has all that it can take from {__version__}.")
        print(*_blocks(plan, [s for s in plan.steps if s.action == "hold"], False), sep="", end="")
    elif arguments.dry_run:
        print(*_blocks(plan, _news(plan), True), "Nothing was changed: this is a dry run.", sep="")
    else:
        with sole_use(Layout(folder), otherwise=""):
            plan = plan_upgrade(study)  # again, now that no other command can change the study
            apply_plan(plan)
        print(*_blocks(plan, _news(plan), False), sep="", end="")
        if any(step.action in ("renew", "remove") for step in plan.steps):
            print(f"The old files are kept in {REPLACED}.")
        print(f"Upgraded to {__version__}. Rebuild the report with `wildharvest run`.")


def _news(plan: Plan) -> list[Step]:
    return [step for step in plan.steps if step.action == "hold" or step in plan.pending]


def _blocks(plan: Plan, steps: list[Step], is_dry: bool) -> list[str]:
    lines = []
    for action, headings in _HEADINGS.items():
        if chosen := [step for step in steps if step.action == action]:
            lines.append(f"{headings[is_dry]}:")
        for step in chosen:
            lines.append(f"  {step.name}")
            lines += textwrap.wrap(
                step.remark, 96, initial_indent=" " * 4, subsequent_indent=" " * 4
            )
            if not step.changes_study and step.content is not None:
                path = offered_path(plan.folder, step.name, step.content)
                if is_dry or path.exists():
                    verb = "would go to" if is_dry else "is in"
                    lines.append(f"    The new version {verb} {path.relative_to(plan.folder)}")
    return [f"{line}\n" for line in lines]
