"""Choosing the channel among a file's arrays."""

import re
from collections import Counter, defaultdict

import numpy as np

from .parts import imaginary_twin, join
from .paths import CIR_DELAYS, CIR_FIELDS
from .stored import Contents, Stored, Unreadable

_SUBSCRIPT = re.compile(r"\{([\d,]+)\}|\(([\d,]+)\)")
_GAINS = re.compile(r"a|alpha|(path_?)?(gains?|coefficients)", re.I)
_DELAYS = re.compile(r"taus?|(path_?)?delays?", re.I)
_MOST_LISTED = 12


class Drops(dict[str, dict[str, Stored]]):
    """NYUSIM CIR structs by name, each as the fields that are of use."""

    def describe(self) -> str:
        return f"{len(self)} NYUSIM CIR struct{'s' * (len(self) != 1)}"


class Stack(dict[tuple[int, ...], Stored]):
    """Arrays of one shape that fill a cell or struct array, by index. They make the batch axes."""

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(map(max, zip(*self, strict=True)))

    @property
    def element(self) -> Stored:
        return next(iter(self.values()))._replace(is_complex=any(s.is_complex for s in self.values()))

    @property
    def whole(self) -> Stored:
        """All of them as one array, with the grid's axes first."""
        shape = self.grid + self.element.shape
        return Stored(
            shape, self.element.is_complex, lambda: np.stack([self[k].load() for k in sorted(self)]).reshape(shape)
        )

    def describe(self) -> str:
        return f"{' × '.join(map(str, self.grid))} arrays of {self.element.describe()}"


Choice = Stored | Stack | Drops


def _natural(name: str) -> list[str | int]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _drops(arrays: dict[str, Stored]) -> dict[str, Drops]:
    """CIR structs: each under its own name, and together under that of what holds them."""
    owners = sorted((name[: -len(CIR_FIELDS[0])] for name in arrays if name.endswith(CIR_FIELDS[0])), key=_natural)
    found: dict[str, Drops] = defaultdict(Drops)
    for owner in owners:
        if all(owner + field in arrays for field in CIR_FIELDS):
            name = owner[:-1]
            fields = {key: arrays[owner + key] for key in (*CIR_FIELDS, CIR_DELAYS) if owner + key in arrays}
            holder = re.sub(r"([./][^./]*|[({][\d,]+[)}]|_?\d+)$", "", name, count=1)
            found[holder][name] = found[name][name] = fields
    return found


def _stacks(arrays: dict[str, Stored]) -> tuple[dict[str, Stack], set[str]]:
    """Full cell and struct arrays of equal shapes, by their name without subscripts; and their members."""
    groups: dict[str, dict[str, tuple[int, ...]]] = defaultdict(dict)
    for name in arrays:
        if index := [int(k) for pair in _SUBSCRIPT.findall(name) for k in "".join(pair).split(",")]:
            groups[_SUBSCRIPT.sub("", name)][name] = tuple(index)
    stacks, members = {}, set[str]()
    for name, group in groups.items():
        stack = Stack({index: arrays[member] for member, index in group.items()})
        regular = len({(len(index), stored.shape) for index, stored in stack.items()}) == 1
        if regular and name not in arrays and len(stack) == np.prod(stack.grid):
            stacks[name] = stack
            members.update(group)
    return stacks, members


def _could_be_channel(choice: Choice, vectors: bool) -> bool:
    if isinstance(choice, Drops):
        return True
    stored = choice.element if isinstance(choice, Stack) else choice
    long_axes = sum(size > 1 for size in stored.shape)
    return stored.competes and 0 not in stored.shape and long_axes >= (1 if stored.is_complex or vectors else 2)


def about_path_gains(contents: Contents, name: str) -> str | None:
    """A reason to doubt an array that holds the gains of paths, with their delays beside it."""
    holder, own = re.fullmatch(r"(.*[./]|)(.*)", name, re.S).groups()  # type: ignore[union-attr]
    beside = (key for key in contents.arrays if key.startswith(holder) and _DELAYS.fullmatch(key[len(holder) :]))
    if not _GAINS.fullmatch(own) or (delays := next(beside, None)) is None:
        return None
    return (
        f"{name} and {delays} look like the gains and delays of paths, which are not subcarriers. Turn them into a "
        f"frequency response, H[f] = Σ {name}·exp(−2πj·f·{delays}) over the paths, as Sionna's cfr() and "
        "cir_to_ofdm_channel do, and save that; or mark the paths b in axes to read each as a channel"
    )


def _listing(choices: dict[str, Choice]) -> str:
    shown = [f"{name} ({choice.describe()})" for name, choice in list(choices.items())[:_MOST_LISTED]]
    more = f" and {len(choices) - len(shown):,} more" if len(choices) > len(shown) else ""
    return ", ".join(shown) + more if shown else "no numeric arrays"


def _inside(name: str, holder: str) -> bool:
    return name.startswith(holder) and name[len(holder) : len(holder) + 1] in tuple("./{(")


def split_parts(contents: Contents, name: str) -> tuple[str, str] | None:
    """The names of a real and an imaginary part, if this array or batch looks like one of them."""
    named: dict[str, Stored] = contents.arrays | {
        key: each.element for key, each in _stacks(contents.arrays)[0].items()
    }
    if name not in named:
        return None
    alike = [key for key, stored in named.items() if not stored.is_complex and stored.shape == named[name].shape]
    if name in alike and (twin := imaginary_twin(name, alike)):
        return name, twin
    return next(((key, name) for key in alike if name in alike and imaginary_twin(key, [name])), None)


def with_imaginary(contents: Contents, name: str, real: Choice, imaginary_name: str) -> Choice:
    """A chosen array or batch, with its imaginary part from another variable."""
    other, imaginary = choose(contents, imaginary_name)
    if isinstance(real, Stored) and isinstance(imaginary, Stored):
        return join(real, imaginary, (name, other))
    if isinstance(real, Stack) and isinstance(imaginary, Stack) and real.keys() == imaginary.keys():
        return Stack({index: join(real[index], imaginary[index], (name, other)) for index in real})
    raise Unreadable(
        f"variable and imaginary must be two real arrays of one shape, got {name} ({real.describe()}) and "
        f"{other} ({imaginary.describe()})"
    )


def without(contents: Contents, variable: str) -> Contents:
    """The contents less a variable, what it holds, and the other part of it if it is a real or an imaginary part."""
    names = split_parts(contents, variable) or (variable,)
    kept = {key for key in contents.arrays if not any(key == name or _inside(key, name) for name in names)}
    return contents._replace(arrays={key: stored for key, stored in contents.arrays.items() if key in kept})


def choose(contents: Contents, variable: str | None) -> tuple[str, Choice]:
    """The named array, or the only one that could be a channel. Scalars and real vectors do not compete."""
    arrays = contents.arrays
    if list(arrays) == [""]:
        if variable is not None:
            raise Unreadable(f"it holds one unnamed array, so it has no variable {variable!r}")
        if not arrays[""].competes:
            raise Unreadable("it holds bool values; save the channel as an array of numbers")
        return "", arrays[""]
    drops = _drops(arrays)
    stacks, members = _stacks(arrays)
    everything: dict[str, Choice] = {**arrays, **stacks, **drops}
    listed = Counter(name for group in drops.values() for name in group)
    sets = {name: group for name, group in drops.items() if listed[name] <= 1}  # not also under a holder's name
    in_drops = {name for name in arrays if re.split(r"[./](?=[^./]*$)", name)[0] in listed}
    in_drops |= {_SUBSCRIPT.sub("", name) for name in in_drops}
    outermost: dict[str, Choice] = {
        **{name: choice for name, choice in (arrays | stacks).items() if name not in members and name not in in_drops},
        **sets,
    }
    if variable is not None:
        wanted = variable.replace(" ", "") if contents.matlab else variable.lstrip("/")
        if wanted in everything:
            return wanted, everything[wanted]
        if (cut := max(wanted.rfind("}"), wanted.rfind(")")) + 1) and cut < len(wanted):  # as in data{2}.user.H
            below = {name[cut:]: stored for name, stored in arrays.items() if name.startswith(wanted[:cut])}
            if stack := _stacks(below)[0].get(wanted[cut:]):
                return wanted, stack
        within = {name: choice for name, choice in outermost.items() if _inside(name, wanted)}
        if not within:
            raise Unreadable(f"it has no numeric variable {variable!r}; it holds {_listing(outermost)}")
        outermost = within
    for vectors in False, True:
        candidates = {name: choice for name, choice in outermost.items() if _could_be_channel(choice, vectors)}
        if len(candidates) == 1:
            return candidates.popitem()
        if candidates:
            others = [name for name in candidates if not about_path_gains(contents, name)]
            if len(candidates) == 2 and len(others) == 1 and _DELAYS.search(others[0]):
                raise Unreadable(next(filter(None, (about_path_gains(contents, name) for name in candidates))))
            first = others[0] if others else next(iter(candidates))
            real, imaginary = split_parts(contents, first) or (first, None)
            example = f'variable="{real}"' + (f', imaginary="{imaginary}"' if imaginary else "")
            raise Unreadable(
                f"it holds several arrays that could be the channel: {_listing(candidates)}. "
                f"Pick one, such as {example}"
            )
    raise Unreadable(f"it holds no array that could be a channel: {_listing(outermost)}")
