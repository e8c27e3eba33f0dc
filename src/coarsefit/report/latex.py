"""A fitted equation in LaTeX."""

import sympy

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.model.parser import parse
from coarsefit.report.equations import digits_for, summands
from coarsefit.report.markup import tex_text
from coarsefit.report.units import stated_units
from coarsefit.sde.symbolic import expression

# For the coefficients of a spline in f, and in g.
LETTERS = "ab"


def to_latex(estimate: Estimate) -> str:
    """A spline is written as a sum over its B-splines."""
    sde, lines = estimate.sde, []
    known = estimate.known()
    symbols = {known[name].name: sympy.Symbol(name) for name in sde.arguments}
    names = list(map(sympy.latex, symbols.values()))

    def written(term: str) -> str:
        found = expression(parse(term, known, "the fit"), symbols)
        text = sympy.latex(found.xreplace({own: sympy.Float(own, 15) for own in found.atoms(sympy.Float)}))
        return rf"\left({text}\right)" if found.is_Add or found.is_number or text.startswith("-") else text

    for c in estimate.shown_functions():
        given, own = estimate.settings.get("known_drift") if len(c) == 1 else None, summands(estimate, c)
        parts = [written(given[c[0]])] if given and given[c[0]] != "0" else []
        for value, term in own:
            factor = sympy.latex(sympy.Float(value, digits_for(estimate, own)), min=-5, max=6)
            parts.append(factor if term == "1" else rf"{factor}\,{written(term)}")
        index = "{" + "\\,".join(names[a] for a in c) + "}" if len(sde.variables) > 1 else ""
        for variables in sde.features.splines:
            if (found := sde.functions[c][sde.features.of_spline(variables)]).any():
                factor, of = LETTERS[len(c) - 1] + (index and f"^{index}"), ", ".join(names[a] for a in variables)
                parts.append(rf"\sum_{{k=1}}^{{{len(found)}}} {factor}_k B_k({of})")
        index = index and f"_{index}"
        lines.append(f"{'fg'[len(c) - 1]}{index}({', '.join(names)}) &= {' + '.join(parts).replace('+ -', '- ') or 0}")
    if sde.memory:
        lines.insert(0, r"&\text{for slow motion, without the mass and the memory:}")
    for name, unit in stated_units(estimate).items():
        lines.append(rf"{names[sde.variables.index(name)]} &\text{{ in {tex_text(unit)}}}")
    if estimate.time_axis.unit:
        axis = estimate.time_axis if TIME in sde.inputs else estimate.time_axis.unit
        lines.append(rf"t &\text{{ in {tex_text(str(axis))}}}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
