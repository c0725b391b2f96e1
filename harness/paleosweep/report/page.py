"""`report.html`: one page that needs nothing else."""

import base64
import math
from importlib import resources

import jinja2
import yaml

from paleosweep.engine.protocol.presentation import Headline, Passage
from paleosweep.report.findings import Findings
from paleosweep.report.gallery import Illustrator, leading_points, point_figures, sweep_figures
from paleosweep.report.headline import estimate, headline_rows
from paleosweep.report.ranking import rankings
from paleosweep.store.soundness import Soundness
from paleosweep.store.status import doubted_results, kept_code, read_status
from paleosweep.store.store import Store

REPORT_FILE = "report.html"
_MOST_ROWS = 300
_MOST_TRIALS = 20


def write_report(store: Store, headline: Headline, illustrator: Illustrator) -> str:
    """Write the page into the store, and give its location."""
    findings = Findings(store, headline)
    plan = findings.plan
    ranked = rankings(findings)
    trials = findings.trials
    sections = [
        (findings.points[p].name or plan.name, point_figures(illustrator, findings, p))
        for p in leading_points(findings, ranked)
    ]
    stuck = trials[trials.converged == False] if "converged" in trials else trials[:0]  # noqa: E712
    records = [findings.ledger.trials.get(name, {}) for name in plan.trial_ids()]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["passage"] = lambda exhibit: isinstance(exhibit, Passage)
    template = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    page = environment.from_string(template, {"estimate": estimate, "isnan": math.isnan}).render(
        plan=plan,
        status=read_status(plan, findings.ledger),
        doubts=doubted_results(plan, findings.ledger),
        kept_code=kept_code(plan),
        damaged=len(Soundness(store.files, findings.ledger, plan).damaged(plan)),
        pruned=sum("kept" in record and "draws" in record for record in records),
        rankings=ranked,
        table=headline_rows(findings.table[:_MOST_ROWS], findings.varied, headline),
        hidden_rows=max(0, len(findings.table) - _MOST_ROWS),
        unconverged=stuck.drop_duplicates("trial_id")[:_MOST_TRIALS].to_dict("records"),
        points=findings.points,
        figures=sweep_figures(illustrator, findings, ranked),
        sections=[(name, pictures) for name, pictures in sections if pictures],
        seeds=sorted({point.settings["seed"] for point in plan.points}),
        sweep=yaml.safe_dump(
            plan.document, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
    store.files.write(REPORT_FILE, page.encode())
    return f"{store.location}/{REPORT_FILE}"
