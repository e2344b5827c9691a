"""Drone ground risk: SORA 2.5, expected fatalities, and the year's individual and collective risk.

What this module exports is the public API, and stays working in later versions.
"""

from uspace_risk.accumulation import accumulate
from uspace_risk.cumulative.ledger import Ledger, RiskSummary
from uspace_risk.decision import assess
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Check, Result
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import InputError, UspaceRiskError
from uspace_risk.formats.documents import load_plan, load_policy, load_zones
from uspace_risk.population.files import load_population
from uspace_risk.region import Region

__all__ = [
    "Check",
    "InputError",
    "Ledger",
    "Plan",
    "Policy",
    "Region",
    "Result",
    "RiskSummary",
    "UspaceRiskError",
    "Zone",
    "accumulate",
    "assess",
    "load_plan",
    "load_policy",
    "load_population",
    "load_zones",
]
