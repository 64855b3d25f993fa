"""A model's flows in LaTeX: as differential equations, and as labels for its diagram."""

from collections.abc import Sequence
from dataclasses import dataclass

from epikit.models.arithmetic import Formula, symbol
from epikit.models.declarations import (
    Flow,
    Infection,
    Pulse,
    ends,
    infectiousness,
    is_per_person,
    listed,
)


@dataclass(frozen=True)
class Typesetter:
    """Writes one model. With `groups`, it writes the pattern once, for a group i that meets j."""

    compartments: Sequence[str]
    flows: Sequence[Flow]
    groups: int = 0

    def equations(self) -> str:
        """Return a line for each compartment: what it gains, less what it loses."""
        lines, flows = [], [flow for flow in self.flows if not isinstance(flow, Pulse)]
        for name in self.compartments:
            gains = [self._people_a_day(flow) for flow in flows if ends(flow)[1] == name]
            losses = [self._people_a_day(flow) for flow in flows if ends(flow)[0] == name]
            change = " - ".join([" + ".join(gains), *losses]).strip() or "0"
            lines.append(rf"\frac{{d{self.symbol(name)}}}{{dt}} &= {change}")
        lines += [self._jump(flow) for flow in self.flows if isinstance(flow, Pulse)]
        if self.groups:
            lines.append(rf"&\text{{for each of {self.groups} groups }} i")
        return "\\begin{aligned}\n" + " \\\\[4pt]\n".join(lines) + "\n\\end{aligned}"

    def label(self, flow: Flow) -> str:
        """Return what an arrow carries: the rate for each person in its source, or people a day."""
        if isinstance(flow, Pulse):
            return rf"{self._rate(flow) or 1}\ \mathrm{{at}}\ t={_days(flow, most=3)}"
        if not is_per_person(flow):
            return self._people_a_day(flow) + r"\,\mathrm{/day}"
        rate = self._rate(flow)
        if not isinstance(flow, Infection):
            return rate or "1"
        if not isinstance(flow.by, str):
            return r"\mathrm{infection}"
        if self.groups:
            return rf"{rate}\,\Sigma_j C_{{ij}}\,{self._share(flow, 'j')}"
        return rf"{rate}\,{self._share(flow, 'i')}"

    def symbol(self, name: str, group: str = "i") -> str:
        """Typeset a name. In a grouped model, numbers of people carry their group."""
        counts_people = name == "N" or name in self.compartments
        return symbol(name, group if self.groups and counts_people else "")

    def _rate(self, flow: Flow) -> str:
        return Formula(flow.share if isinstance(flow, Pulse) else flow.rate).latex(self.symbol)

    def _jump(self, pulse: Pulse) -> str:
        source, target = self.symbol(pulse.source), self.symbol(pulse.target)
        moved, when = self._people_a_day(pulse), rf"\text{{at }} t = {_days(pulse, most=6)}"
        return rf"\Delta {target} &= -\Delta {source} = {moved} \quad {when}"

    def _people_a_day(self, flow: Flow) -> str:
        rate, (source, _) = self._rate(flow), ends(flow)
        if source is None or not is_per_person(flow):
            return rate or "1"
        people = self.symbol(source)
        if not isinstance(flow, Infection):
            return rf"{rate}\,{people}"
        infectious, pool = self._infectious(flow), self._pool(flow, "j")
        if self.groups:
            return rf"{rate}\,{people} \sum_j C_{{ij}}\,\frac{{{infectious}}}{{{pool}}}"
        return rf"{rate}\,\frac{{{people}}}{{{pool}}}{infectious}"

    def _infectious(self, flow: Infection) -> str:
        parts = [
            rf"{Formula(weight).latex()}\,{self.symbol(name, 'j')}"
            for name, weight in infectiousness(flow).items()
        ]
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"

    def _pool(self, flow: Infection, group: str) -> str:
        names = ["N"] if flow.among is None else listed(flow.among)
        return " + ".join(self.symbol(name, group) for name in names)

    def _share(self, flow: Infection, group: str) -> str:
        pool = self._pool(flow, group)
        return f"{self.symbol(str(flow.by), group)}/" + (f"({pool})" if "+" in pool else pool)


def _days(pulse: Pulse, most: int) -> str:
    days = [str(day) for day in pulse.days]
    return ", ".join(days if len(days) <= most else [*days[: most - 1], r"\ldots", days[-1]])
