"""The audit's own sums over a class. They share no code with the learner's, and stay in logarithms throughout."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Floats
from proofs.transcript import Round

_FLOAT_ERROR = 2.0**-50


class Summary(NamedTuple):
    """Over all the ways to write a policy: ln of the mean of exp(−rate·total), the least total, and the mean usage."""

    log_mean: float
    least: float
    usage: list[float]


class Recount(Protocol):
    """A policy's total is its estimates, plus the prices times its usage."""

    def add(self, record: Round, amounts: list[float]) -> None:
        """Add to each policy the amount for the action that it plays in a round."""

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        """Change the rate and the prices."""

    def summary(self) -> Summary:
        """The class as a whole."""

    def by_action(self, record: Round) -> list[float]:
        """`log_mean`, but counting only the policies that play each action in a round."""


class OneByOne:
    """Experts that each have a weight of their own. `sizes` adds up the sizes of the terms of their `totals`.

    The weights are those of `log_start`, less the `recent` estimates: all of them, or those since the last sharing.
    Floats have put `log_start` out by at most `start_error`.
    """

    def __init__(self, count: int, rate: float, prior: Sequence[float] | None) -> None:
        self.totals = np.zeros(count)
        self.sizes = np.zeros(count)
        self.recent = np.zeros(count)
        self.log_start = np.log(prior) - math.log(math.fsum(prior)) if prior else np.full(count, -math.log(count))
        self.start_error = _FLOAT_ERROR * (1 - float(self.log_start.min()))
        self._rate = rate

    def _charge(self, amounts: Floats, sizes: Floats) -> None:
        self.totals += amounts
        self.recent += amounts
        self.sizes += sizes

    def _logs(self) -> Floats:
        return self.log_start - self._rate * self.recent

    def share(self, share: float) -> None:
        """Spread a share of the weight evenly. No error grows in that, and a weight far below the rest is lost."""
        total = float(np.logaddexp.reduce(logs := self._logs()))
        log_even = math.log(share / len(logs))
        self.log_start = np.logaddexp(logs + math.log1p(-share), total + log_even)
        self.start_error += _FLOAT_ERROR * (abs(total) - log_even + 40) * math.log2(2 * len(logs))
        self.recent = np.zeros(len(logs))
        self.sizes = np.zeros(len(logs))


class Listed(OneByOne):
    """The sums over a table, policy by policy. With no table, each action is a policy."""

    def __init__(self, domain: Domain, rate: float, prior: Sequence[float] | None = None) -> None:
        contexts, self._actions = domain.shape
        constants = np.broadcast_to(np.arange(self._actions)[:, None], (self._actions, contexts))
        self._played = domain.table.played if domain.table else constants
        super().__init__(len(self._played), rate, prior)
        self._usage = [usage[np.arange(contexts), self._played].sum(axis=1) for usage in domain.shares[0]]
        self._priced = np.zeros(len(self._played))

    def add(self, record: Round, amounts: list[float]) -> None:
        own = np.take(amounts, self._played[:, record.context])
        self._charge(own, np.abs(own))

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        self._rate = rate
        self._priced = np.zeros(len(self._priced))
        for price, usage in zip(prices, self._usage, strict=True):
            self._priced += price * usage

    def _logs(self) -> Floats:
        return super()._logs() - self._rate * self._priced

    def summary(self) -> Summary:
        total = float(np.logaddexp.reduce(logs := self._logs()))
        usage = [float(np.exp(logs - total) @ each) for each in self._usage]
        return Summary(total, float((self.totals + self._priced).min()), usage)

    def by_action(self, record: Round) -> list[float]:
        logs = np.full(self._actions, -np.inf)
        np.logaddexp.at(logs, self._played[:, record.context], self._logs())
        return logs.tolist()


class Experts(OneByOne):
    """The sums over experts that give distributions."""

    def add(self, record: Round, amounts: list[float]) -> None:
        advice = advice_of(record)
        self._charge(advice @ amounts, advice @ np.abs(amounts))

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        self._rate = rate

    def _weights(self) -> tuple[Floats, float]:
        """The weights as shares of the largest, and the log of that one."""
        least = self.recent.min()
        logs = self.log_start + self._rate * (least - self.recent)
        return np.exp(logs - logs.max()), logs.max() - self._rate * least

    def summary(self) -> Summary:
        weights, log_largest = self._weights()
        return Summary(float(log_largest + np.log(weights.sum())), float(self.totals.min()), [])

    def by_action(self, record: Round) -> list[float]:
        weights, log_largest = self._weights()
        with np.errstate(divide="ignore"):
            return (log_largest + np.log(weights @ advice_of(record))).tolist()


def advice_of(record: Round) -> Floats:
    """The round's advice, with its rounding taken out, so that each expert's adds up to 1."""
    advice = np.asarray(record.weighing.experts).clip(0)
    return advice / advice.sum(axis=1, keepdims=True)
