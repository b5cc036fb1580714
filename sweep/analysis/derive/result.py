"""What `derive` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from sweep.analysis.derive.to_sympy import Expr
from sweep.scenario.model import Scenario


@dataclass(frozen=True)
class EndemicPolynomial:
    """Its roots are the endemic equilibria at which exactly the compartments in `present` are infected."""

    unknown: Expr
    degree: int
    present: tuple[str, ...]
    coefficients: tuple[Expr, ...] | None  # by falling power; None if too long to read
    state: Mapping[str, Expr] | None  # the compartments in terms of the unknown; None if too long to read
    conditions: tuple[Expr, ...]  # not negative where this side of a min or max applies


@dataclass(frozen=True)
class Derivation:
    """SymPy objects in plain symbols with the scenario's names. Where one is None, `notes` says why."""

    scenario: Scenario
    new_infections: Mapping[str, Expr]
    totals: Mapping[str, Expr]  # the conserved sums, under the names that the formulas use for them
    disease_free: Mapping[str, Expr] | None
    F: Expr | None
    V: Expr | None
    r0: Expr | None
    jacobian: Expr | None
    endemic: tuple[EndemicPolynomial, ...] | None
    notes: Mapping[str, str]  # by the name of the field that each is about

    def to_latex(self) -> str:
        """Paragraphs and displayed equations for a document that loads amsmath."""
        from sweep.analysis.derive.report import derivation_latex

        return derivation_latex(self)

    def __repr__(self) -> str:
        from sweep.analysis.derive.report import derivation_text

        return derivation_text(self)

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def _repr_markdown_(self) -> str:
        from sweep.analysis.derive.report import derivation_markdown

        return derivation_markdown(self)
