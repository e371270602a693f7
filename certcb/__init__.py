"""Contextual bandits with an exact oracle and an audited regret bound.

Give a DataFrame or a file to `run` a learner on, or to `solve` for its best policy. `audit` checks any transcript,
`falsify` tries to break a claimed bound, and `regret` measures any log. `learn` finds a rule in an experiment's log,
and `LiveLearner` plays inside your own program.

The names in `__all__` are public, and nothing else is.
"""

from typing import TYPE_CHECKING

from certcb.support.shadows import naming_shadows

with naming_shadows():
    from oracles.support.exports import on_demand

__version__ = "0.6.0"

__all__ = [
    "Adversary",
    "Advisor",
    "AuditResult",
    "Audits",
    "CertificateAudit",
    "Check",
    "Choice",
    "CobaLearner",
    "Constraint",
    "Falsification",
    "FittedPolicy",
    "Guarantee",
    "Guard",
    "InputError",
    "Judgement",
    "Learner",
    "LiveLearner",
    "ModelClass",
    "Oracle",
    "Plan",
    "Policy",
    "PolicyKind",
    "PolicyTable",
    "Pool",
    "Premise",
    "Problem",
    "ProofResult",
    "RegretInterval",
    "RunResult",
    "Solution",
    "Study",
    "Table",
    "TranscriptWriter",
    "audit",
    "bound",
    "bound_for",
    "compare",
    "evaluate",
    "falsify",
    "hardness",
    "learn",
    "load_plan",
    "load_policy",
    "penguins",
    "plan",
    "prove",
    "read_table",
    "regret",
    "report",
    "run",
    "solve",
]

if TYPE_CHECKING:
    from certcb.data.table import Table, penguins, read_table
    from certcb.learners.advisors.base import Advisor
    from certcb.learners.plugin import Learner, Problem
    from certcb.proving.proof import prove
    from certcb.reporting import report
    from certcb.rules.fitted import FittedPolicy, load_policy
    from certcb.rules.plans import Plan, load_plan
    from certcb.rules.solving import Solution, solve
    from certcb.runs.adversaries import Adversary
    from certcb.runs.guarantee import Guarantee, bound, bound_for
    from certcb.runs.result import RunResult
    from certcb.runs.running import run
    from certcb.serving.coba_adapter import CobaLearner
    from certcb.serving.guard import Guard
    from certcb.serving.live import Choice, LiveLearner
    from certcb.studies.comparison import compare
    from certcb.studies.falsifying.falsification import falsify
    from certcb.studies.falsifying.result import Falsification
    from certcb.studies.hardness import hardness
    from certcb.studies.study import Study
    from certcb.trials.evaluating import evaluate
    from certcb.trials.interval import RegretInterval, regret
    from certcb.trials.judgement import Judgement
    from certcb.trials.learning import learn
    from certcb.trials.planning import plan
    from oracles.classes.base import Policy
    from oracles.classes.constraints.base import Constraint, Pool
    from oracles.classes.kinds import PolicyKind
    from oracles.classes.models.base import ModelClass
    from oracles.classes.tables import PolicyTable
    from oracles.plugin import Oracle
    from oracles.support.errors import InputError
    from proofs.auditing.auditor import audit
    from proofs.auditing.certificate import CertificateAudit
    from proofs.auditing.claims import Audits
    from proofs.auditing.result import AuditResult
    from proofs.lemmas.prove import ProofResult
    from proofs.theory.verdict import Check, Premise
    from proofs.transcript.writer import TranscriptWriter
else:
    __getattr__, __dir__ = on_demand(__name__)
    __getattr__ = naming_shadows()(__getattr__)
