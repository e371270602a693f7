"""The audit's own sums over a class. They share no code with the learner's, and stay in logarithms throughout."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from oracles.classes.tables import ListedClass
from oracles.domain import Domain
from oracles.support.arrays import Floats
from proofs.transcript import Round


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


class Listed:
    """The sums over a table, policy by policy."""

    def __init__(self, domain: Domain, table: ListedClass, rate: float) -> None:
        self._played = table.played
        self._actions = len(domain.actions)
        self._rate = rate
        contexts = np.arange(len(domain.contexts))
        self._usage = [usage[contexts, table.played].sum(axis=1) for usage in domain.shares[0]]
        self._estimates = np.zeros(len(table.played))
        self._priced = np.zeros(len(table.played))

    def add(self, record: Round, amounts: list[float]) -> None:
        self._estimates += np.take(amounts, self._played[:, record.context])

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        self._rate = rate
        self._priced = np.zeros(len(self._priced))
        for price, usage in zip(prices, self._usage, strict=True):
            self._priced += price * usage

    def _logs(self) -> Floats:
        return -self._rate * (self._estimates + self._priced) - math.log(len(self._estimates))

    def summary(self) -> Summary:
        total = float(np.logaddexp.reduce(logs := self._logs()))
        usage = [float(np.exp(logs - total) @ each) for each in self._usage]
        return Summary(total, float((self._estimates + self._priced).min()), usage)

    def by_action(self, record: Round) -> list[float]:
        logs = np.full(self._actions, -np.inf)
        np.logaddexp.at(logs, self._played[:, record.context], self._logs())
        return logs.tolist()


class Experts:
    """The sums over experts that give distributions. `sizes` adds up the sizes of the terms of their `totals`."""

    def __init__(self, count: int, rate: float) -> None:
        self.totals = np.zeros(count)
        self.sizes = np.zeros(count)
        self._rate = rate

    def add(self, record: Round, amounts: list[float]) -> None:
        self.totals += _advice(record) @ amounts
        self.sizes += _advice(record) @ np.abs(amounts)

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        self._rate = rate

    def _weights(self) -> tuple[Floats, float]:
        """The weights as shares of the largest, and the log of that one."""
        least = self.totals.min()
        return np.exp(self._rate * (least - self.totals)), -self._rate * least - math.log(len(self.totals))

    def summary(self) -> Summary:
        weights, log_largest = self._weights()
        return Summary(float(log_largest + np.log(weights.sum())), float(self.totals.min()), [])

    def by_action(self, record: Round) -> list[float]:
        weights, log_largest = self._weights()
        with np.errstate(divide="ignore"):
            return (log_largest + np.log(weights @ _advice(record))).tolist()


def _advice(record: Round) -> Floats:
    """The round's advice, with its rounding taken out, so that each expert's adds up to 1."""
    advice = np.asarray(record.weighing.experts).clip(0)
    return advice / advice.sum(axis=1, keepdims=True)
