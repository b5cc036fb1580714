"""Greek letters and their LaTeX names, for figures, tables and formulas."""

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega "
    "varepsilon vartheta varphi varrho varsigma varpi"
)
GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩεϑφϱςϖ", strict=True))
# What each letter is in LaTeX's maths, which has no command for those that look like Latin ones.
GREEK_IN_LATEX = {
    **{letter: f"\\{name}" for name, letter in reversed(GREEK.items())},
    "ϵ": r"\epsilon",
    "ϕ": r"\phi",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
