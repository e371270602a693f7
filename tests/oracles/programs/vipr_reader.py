"""An exact checker for version 1.0 of VIPR's format, written from its specification. It uses nothing of certcb."""

import math
import re
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

SENSES = {"G": 1, "E": 0, "L": -1}
NUMBER = re.compile(r"[+-]?\d+(\.\d+|/0*[1-9]\d*)?")


class Rejected(Exception):
    """The file is malformed, or does not prove what it states."""


def require(condition, reason):
    if not condition:
        raise Rejected(reason)


class Claim(NamedTuple):
    """terms·x is at least, exactly or at most `side`, for a `sense` of 1, 0 or −1, wherever the `assumed` hold."""

    terms: dict
    sense: int
    side: Fraction
    assumed: frozenset = frozenset()

    def met_by(self, total):
        return total == self.side if self.sense == 0 else self.sense * (total - self.side) >= 0

    def implies(self, other):
        if not self.terms and not self.met_by(0):
            return True
        return self.terms == other.terms and self.sense in (0, other.sense) and other.met_by(self.side)


def total_of(terms, point):
    return sum(term * point.get(column, 0) for column, term in terms.items())


class Words:
    """The file after its opening comments."""

    def __init__(self, text):
        self.left = re.sub(r"\A(%.*\n)*", "", text).split()[::-1]

    def take(self, *allowed):
        require(self.left, "the file ends early")
        word = self.left.pop()
        require(not allowed or word in allowed, f"{word} stands where one of {allowed} should")
        return word

    def skip(self, word):
        """Whether this word is next. If so, it is taken."""
        if self.left[-1:] != [word]:
            return False
        self.left.pop()
        return True

    def number(self):
        word = self.take()
        require(NUMBER.fullmatch(word), f"{word} is not a number")
        return int(word) if word.lstrip("+-").isdecimal() else Fraction(word)

    def index(self, end=math.inf):
        word = self.take()
        require(word.isdecimal() and int(word) < end, f"{word} is out of range")
        return int(word)

    def count_after(self, heading):
        self.take(heading)
        return self.index()

    def vector(self, end):
        pairs = [(self.index(end), self.number()) for _ in range(self.index())]
        require(len(dict(pairs)) == len(pairs), "an index is repeated")
        return {index: number for index, number in pairs if number}


class Reader:
    """Each method reads the next part of the file, and checks it against those before."""

    def __init__(self, text):
        self.words = Words(text)
        self.claims = []
        self.names = set()
        self.last_use = {}

    def problem(self):
        words = self.words
        words.take("VER")
        words.take("1.0")
        self.width = len([words.take() for _ in range(words.count_after("VAR"))])
        self.integers = {words.index(self.width) for _ in range(words.count_after("INT"))}
        words.take("OBJ")
        self.direction = 1 if words.take("min", "max") == "min" else -1
        self.objective = words.vector(self.width)
        count = words.count_after("CON")
        bounds = words.index(count + 1)
        self.claims = [self.claim() for _ in range(count)]
        require(all(len(each.terms) == 1 for each in self.claims[:bounds]), "a bound is not on one variable")

    def claim(self):
        name = self.words.take()
        require(name not in self.names, f"the name {name} is repeated")
        self.names.add(name)
        sense = SENSES[self.words.take(*SENSES)]
        side = self.words.number()
        terms = self.objective if self.words.skip("OBJ") else self.words.vector(self.width)
        return Claim(terms, sense, side)

    def stated(self):
        """The range of the optimum, or None if there is said to be no solution."""
        self.words.take("RTP")
        if self.words.take("range", "infeas") == "infeas":
            return None
        lower = -math.inf if self.words.skip("-inf") else self.words.number()
        upper = math.inf if self.words.skip("inf") else self.words.number()
        return lower, upper

    def solutions(self):
        values = []
        for _ in range(self.words.count_after("SOL")):
            self.words.take()
            point = self.words.vector(self.width)
            require(all(point.get(at, 0).denominator == 1 for at in self.integers), "a solution is not whole")
            require(all(each.met_by(total_of(each.terms, point)) for each in self.claims), "a solution is infeasible")
            values.append(total_of(self.objective, point))
        self.best = min(values, key=lambda value: self.direction * value, default=self.direction * math.inf)

    def derivations(self):
        reasons = {"lin": self.combined, "rnd": self.rounded, "uns": self.joined, "sol": self.cut_off}
        for _ in range(self.words.count_after("DER")):
            claim = self.claim()
            self.words.take("{")
            reason = self.words.take("asm", *reasons)
            if reason == "asm":
                assumed = {len(self.claims)}
            else:
                grounds = reasons[reason]()
                require(all(each.implies(claim) for each in grounds), f"a claim does not follow by {reason}")
                assumed = set().union(*(each.assumed for each in grounds))
            self.words.take("}")
            if not self.words.skip("-1"):
                self.last_use[len(self.claims)] = self.words.index()
            self.claims.append(claim._replace(assumed=frozenset(assumed)))
        require(not self.words.left, "something follows the last derivation")

    def earlier(self, index):
        require(len(self.claims) <= self.last_use.get(index, math.inf), "a claim is used after its last use")
        return self.claims[index]

    def is_whole(self, terms):
        return all(column in self.integers and term.denominator == 1 for column, term in terms.items())

    def combined(self):
        parts = [(self.earlier(index), weight) for index, weight in self.words.vector(len(self.claims)).items()]
        senses = {part.sense if weight > 0 else -part.sense for part, weight in parts} - {0}
        require(len(senses) < 2, "inequalities of both senses are added")
        sums = Counter()
        for part, weight in parts:
            for column, term in part.terms.items():
                sums[column] += weight * term
        terms = {column: term for column, term in sums.items() if term}
        side = sum(weight * part.side for part, weight in parts)
        return [Claim(terms, sum(senses), side, frozenset().union(*(part.assumed for part, _ in parts)))]

    def rounded(self):
        [summed] = self.combined()
        require(self.is_whole(summed.terms), "a sum that need not be whole is rounded")
        if summed.sense == 0:
            return [summed]
        return [summed._replace(side=math.ceil(summed.side) if summed.sense > 0 else math.floor(summed.side))]

    def joined(self):
        grounds = []
        cases = []
        for _ in range(2):
            ground = self.earlier(self.words.index(len(self.claims)))
            case = self.words.index(len(self.claims))
            grounds.append(ground._replace(assumed=ground.assumed - {case}))
            cases.append(self.earlier(case))
        below, above = sorted(cases, key=lambda each: each.sense)
        require((below.sense, above.sense) == (-1, 1), "two cases do not face each other")
        require(below.terms == above.terms and self.is_whole(below.terms), "two cases are not on one whole sum")
        require(below.side.denominator == 1 and above.side == below.side + 1, "two cases leave a gap")
        return grounds

    def cut_off(self):
        """The specification only names this reason. Here it sets aside whatever is worse than the best solution."""
        require(abs(self.best) != math.inf, "sol has no solution to rest on")
        return [Claim(self.objective, -self.direction, self.best)]

    def conclusion(self, stated):
        if stated is None:
            require(abs(self.best) == math.inf, "a solution is given where there is said to be none")
            goal = Claim({}, 1, 1)
        else:
            proved, reached = stated[:: self.direction]
            require(self.direction * self.best <= self.direction * reached, "no solution reaches the stated value")
            require(self.direction * self.best >= self.direction * proved, "a solution beats the stated bound")
            if abs(proved) == math.inf:
                return
            goal = Claim(self.objective, self.direction, proved)
        require(self.claims and self.claims[-1].implies(goal), "the last claim is not what was stated")
        require(not self.claims[-1].assumed, "the last claim rests on an assumption")


def verify(text):
    """The range of the optimum that a file proves, or None if it proves that there is no solution."""
    reader = Reader(text)
    reader.problem()
    stated = reader.stated()
    reader.solutions()
    reader.derivations()
    reader.conclusion(stated)
    return stated
