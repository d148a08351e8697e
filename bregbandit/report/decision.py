"""What the intervals of a log show, less what its checks withhold."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bregbandit.confidence.fit import FEWEST, each_misfit, warn_of
from bregbandit.confidence.gap import Gap
from bregbandit.report import order_text
from bregbandit.report.arm_log import COARSE, ArmLog
from bregbandit.report.order import Order
from bregbandit.sequential import verdict
from bregbandit.sequential.verdict import Finding, MeanInterval, confidence

_FAILED = "No verdict: the data failed a check that the guarantee rests on."
_MOST_NAMED = 3  # If so many arms do not fit, the family is wrong for all.


class Decision(NamedTuple):
    best: str | None
    verdict: str
    note: str = ""
    is_void: bool = False  # Whether some bounds do not hold.


class _Claim(NamedTuple):
    best: str | None
    words: str
    covers_gaps: bool = False  # Whether it follows from the gaps, and so shares their delta.


def decide(
    log: ArmLog, ranked: Sequence[MeanInterval], gaps: Mapping[str, Gap], is_fair: bool
) -> Decision:
    """`ranked` has the leading arm first. Unless `is_fair`, the arms' rows do not compare."""
    claim = _Claim(*verdict.judge(ranked, log.family.spec, log.method.delta, log.method.maximize))
    if any(each.lower > each.upper for each in ranked):
        gaps = {}
    if gaps:
        claim = _with_baseline(log, [each.arm for each in ranked], gaps)
    with np.errstate(all="ignore"):
        order = Order(log.family, log.events, log.method.delta)
        unfit = _unfit(log, order, claim.best, most=_MOST_NAMED if len(gaps) > 1 else 1)
        if unfit or not is_fair:
            sound = {x: gaps[x] for x in gaps if is_fair and not unfit & {x, log.method.baseline}}
            return Decision(None, "\n".join([_FAILED, *_what_stands(log, order, sound)]), "", True)
        return _in_order(log, order, claim, claim.best or ranked[0].arm, gaps)


def _with_baseline(log: ArmLog, arms: list[str], gaps: Mapping[str, Gap]) -> _Claim:
    """The gaps' winner, or else the one that there would be with no baseline.

    Two tests may err twice as often. But a wrong arm seldom beats the best one in their own gap:
    at most delta / (K - 1) for each such arm. So a winner that beats every arm so keeps delta.
    """
    method = log.method
    best = by_gaps = verdict.best_by_gaps(gaps, str(method.baseline), method.maximize)
    if best is None:
        alone = ArmLog(log.family, log.events, method._replace(c=method.c_alone))
        ranked = [MeanInterval(arm, *alone.sequence_of(arm).mean_interval()) for arm in arms]
        best = verdict.judge(ranked, log.family.spec, method.delta, method.maximize)[0]
    if best is None:
        return _Claim(None, "No arm is the best yet.", covers_gaps=True)
    is_settled = best == by_gaps and (len(arms) == 2 or best == method.baseline)
    is_confirmed = is_settled or _beats_all(log, best)
    if best == by_gaps and is_confirmed:
        return _Claim(best, f"Arm {best!r} is the best.", covers_gaps=True)
    delta = method.delta * (1 if is_confirmed else 2)
    return _Claim(best, f"Arm {best!r} is the best, with {confidence(delta)}.")


def _beats_all(log: ArmLog, best: str) -> bool:
    first = log.sequence_of(best)
    gaps = {x: log.gap(first, log.sequence_of(x), COARSE) for x in log.positions if x != best}
    return verdict.best_by_gaps(gaps, best, log.method.maximize) == best


def _unfit(log: ArmLog, order: Order, best: str | None, most: int) -> set[str]:
    """Warn of misfits, and give the arms whose guarantee is void. From the `most`-th on, all."""
    arms, labels, rewards, trials = log.events[:4]
    if log.events.seem_totals:
        return set(labels)
    if trials is None and len(rewards) < FEWEST and best is None:
        return set()
    if trials is not None:
        tried = trials > 0
        arms, rewards, trials = arms[tried], rewards[tried], trials[tried]
    unfit: set[str] = set()
    for misfit in each_misfit(log.family, rewards, arms, trials):
        if misfit.voids and not unfit and order.explains_misfit():
            break
        if misfit.voids and log.events.doubt_as_totals():
            return set(labels)
        warn_of(misfit, log.family, rewards, arms, labels, is_counts=trials is not None)
        if not misfit.voids:
            break
        unfit |= set(labels) if misfit.arm is None else {labels[misfit.arm]}
        if len(unfit) >= most or log.method.baseline in unfit:
            return set(labels)
    return unfit


def _apart(gaps: Mapping[str, Gap]) -> set[str]:
    return {x for x, gap in gaps.items() if gap.difference_lower > 0 or gap.difference_upper < 0}


def _what_stands(log: ArmLog, order: Order, gaps: Mapping[str, Gap]) -> list[str]:
    """One arm's misfit leaves the gaps of the others."""
    baseline, method = str(log.method.baseline), log.method
    findings = order.compare(baseline, _apart(gaps)) if gaps else {}
    if not (sound := {arm: gap for arm, gap in gaps.items() if arm not in findings}):
        return []
    lines = verdict.gaps_in_words(sound, baseline, method.maximize, {})
    return [*lines, f"The arms in these gaps passed, so they hold with {confidence(method.delta)}."]


def _in_order(
    log: ArmLog, order: Order, claim: _Claim, leader: str, gaps: Mapping[str, Gap]
) -> Decision:
    """Each claim that one arm beats another must hold within stretches too."""
    baseline, apart = str(log.method.baseline), _apart(gaps)
    beaten = set(log.positions) if claim.best else set()
    of_leader = order.compare(leader, beaten)
    of_gaps = order.compare(baseline, apart) if gaps else {}
    findings = [((leader, arm), found) for arm, found in of_leader.items()]
    findings += [((arm, baseline), found) for arm, found in of_gaps.items()]

    if any(found.is_withheld for found in of_leader.values()):
        words = f"No verdict: the order of the log could explain the lead of {leader!r}."
        claim = _Claim(None, words if order.is_in_doubt else "No arm is the best yet.")
    elif claim.best and of_leader:
        words = f"Arm {leader!r} is the best: by a heuristic, the drift does not explain its lead."
        claim = _Claim(leader, words)
    lines = _lines(log, claim, gaps, of_gaps)
    if findings:
        pair, found = max(findings, key=lambda each: each[1].is_withheld)
        note = order.explain(pair, found.is_withheld)
    else:
        note = order_text.AVERAGES * order.rates_move
    words = "\n".join([*lines, note]).strip()
    if not note and (beaten or apart):
        note = _unchecked(log, order)
    return Decision(claim.best, words, note.strip(), bool(findings) and order.is_in_doubt)


def _unchecked(log: ArmLog, order: Order) -> str:
    """What a claim assumes, where the log is too poor to tell."""
    if log.events.may_be_totals:
        return order_text.ASSUMED_DAILY
    return order_text.ASSUMED_STEADY * (order.is_lost and not order.rates_move)


def _lines(
    log: ArmLog, claim: _Claim, gaps: Mapping[str, Gap], findings: Mapping[str, Finding]
) -> list[str]:
    if not gaps:
        return [claim.words]
    method = log.method
    lines = verdict.gaps_in_words(gaps, str(method.baseline), method.maximize, findings)
    if claim.covers_gaps and not findings:
        return [*lines, f"{claim.words} All this holds with {confidence(method.delta)}."]
    if len(findings) < len(gaps):
        which = "The bounds that are not in doubt" if findings else "These gaps"
        lines.append(f"{which} hold with {confidence(method.delta)}.")
    return [*lines, claim.words]
