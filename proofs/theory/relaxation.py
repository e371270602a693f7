"""The three numbers that define a relaxation with one-hot playouts."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Relaxation:
    """Exploration γ, the size s of a playout entry in units of K/γ, and what is paid per round for exploring."""

    gamma: Fraction
    noise_scale: Fraction
    charge: Fraction

    @classmethod
    def paper(cls, gamma: Fraction) -> "Relaxation":
        """Equation (4)."""
        return cls(gamma, Fraction(2), gamma)

    @classmethod
    def tight(cls, gamma: Fraction, actions: int) -> "Relaxation":
        """Half the noise, and the least charge that is admissible."""
        return cls(gamma, Fraction(1), gamma * (actions - 1) / actions)

    def unit(self, actions: int) -> Fraction:
        """u = K/γ, the size of a kept estimate."""
        return actions / self.gamma
