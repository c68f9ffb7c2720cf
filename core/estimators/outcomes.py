"""How an attempt to estimate can end: with a verdict, or with a reason why there is no estimate."""

from enum import IntEnum


class Outcome(IntEnum):
    REGULAR = 0
    BOUNDARY = 1
    LIMIT = 2
    POSTERIOR = 3
    # From here on there is no estimate.
    DEGENERATE = 4
    FLAT = 5
    NOT_CONVERGED = 6
    SPIKE = 7
    NOT_FINITE = 8
    NO_FAILURES = 9
    FAILURE_AT_ZERO = 10
    NO_ROOT = 11
    NOT_REGULAR = 12
    OUTSIDE_DOMAIN = 13
    NOT_INTEGRABLE = 14

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")


FIRST_FAILURE = Outcome.DEGENERATE

EXPLANATIONS = {
    Outcome.DEGENERATE: "The fit keeps improving as the law collapses to a point, or to 0 or infinity, which is no "
    "distribution. This happens when all failures could share one time, or when none is known to have outlived "
    "another. Fix a shape in `fixed`, or use a Bayes method.",
    Outcome.FLAT: "Many parameter values fit these data equally well, so they cannot determine them all. "
    "Fix one in `fixed`, or use a family with fewer parameters.",
    Outcome.NOT_CONVERGED: "The search was still improving when it had to stop. Give a `start` or `bounds`, "
    "or use a family with fewer parameters.",
    Outcome.SPIKE: "The fit improves without bound as the density becomes a spike at one observed time, and there is "
    "no other optimum. This happens when all failures are tied, or the only one comes last. Fix a shape in `fixed`, "
    "or use a Bayes method.",
    Outcome.NOT_FINITE: "These data have no probability under any parameters tried, or overflow. "
    "Check `fixed` and `bounds`, or give the times in a unit that brings them nearer to 1.",
    Outcome.NO_FAILURES: "There are no failures, so the fit keeps improving as lifetimes grow without limit. "
    "Use `mcmc` or `quadrature` with priors.",
    Outcome.FAILURE_AT_ZERO: "There is a failure at exactly time 0, where this family's density or probability is 0 or "
    "infinite. Give it as an interval, from 0 to the smallest time you can resolve, or remove it.",
    Outcome.NO_ROOT: "No parameters meet the two maximum-entropy constraints, other than a constant hazard. Use `ml`.",
    Outcome.NOT_REGULAR: "Lindley's expansion needs a regular maximum-likelihood fit, and these data have none. "
    "Use `quadrature` or `mcmc`.",
    Outcome.OUTSIDE_DOMAIN: "Lindley's expansion leaves the parameters' domain or the priors' range. "
    "Use `quadrature` or `mcmc`.",
    Outcome.NOT_INTEGRABLE: "The integral could not be computed accurately: the posterior is too diffuse or "
    "curved, or a fuzzy number is far wider than the fitted law. Use tighter priors, `mcmc`, or interval data.",
}
