"""What a tuning says of its start and its method. These sentences are stored, since no table holds their facts."""

from collections.abc import Iterator, Sequence

from legrig.report.cells import counted, format_number
from legrig.tuning.cases import noisy_conditions
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.foothold import Foothold, StartAssessment
from legrig.tuning.gains import Gain
from legrig.tuning.laws import has_plug_in
from legrig.tuning.search import plan_search


def method_note(search_set: EvaluationSet, gains: Sequence[Gain], foothold: Foothold, trials: int) -> str:
    """How the search was made, for the end of the report."""
    tune = search_set.scenario.tune
    plan = plan_search(tune, gains)
    runs = len(search_set.cases)
    conditions = len(noisy_conditions(search_set.scenario))
    spread = f" They cover {runs // 2} of {conditions} conditions and noise levels."
    return (
        f"The search began at the foothold, the best of {counted(foothold.tried, 'set')} of gains on a few runs. "
        f"{'CMA-ES' if plan.sampler == 'cmaes' else 'TPE'} tried {counted(trials, 'candidate')} in batches of "
        f"{plan.batch}, each on the same {runs} runs. Half of these had at least {tune.mismatch * 100:.3g} % mismatch "
        f"and {tune.delay_s * 1000:.3g} ms of delay.{spread if conditions > runs // 2 else ''} The best were "
        "judged again on other seeds. The tables use the scenario's own seeds, which neither stage saw."
    )


def _start_fault(start: StartAssessment, runs: int) -> str:
    if start.is_poor:
        own, other = (format_number(score["total"]) for score in (start.score, start.foothold_score))
        return f"scores {own} where a first guess scores {other}"
    if failed := round(start.score["failed_share"] * runs):
        return f"fails in {failed} of the search's {runs} runs, half of them made harder ({start.score['failure']})"
    return "rings in the steady walk"


def start_warnings(search_set: EvaluationSet, start: StartAssessment) -> Iterator[str]:
    """What is wrong with the start or the request, whatever the search then found."""
    if not start.sets_limits:
        yield (
            f"The start {_start_fault(start, len(search_set.cases))}. So it sets no limit on delay margin, "
            "saturation or peak force."
        )
    scenario = search_set.scenario
    if has_plug_in(scenario, search_set.runner.controller is not None) and not scenario.controller.options:
        yield "Your controller itself was not tuned. List its gains in controller.options."
