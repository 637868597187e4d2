"""What the default integrator keeps from step to step."""

from dataclasses import dataclass

# The names under which older checkpoints hold some of the numbers.
_RENAMED = {
    "thin axis": "thin_axis",
    "calm": "stable_steps",
    "crawl": "short_steps",
    "roughness": "total_noise",
    "noise_age": "n_steps",
    "born": "divisions",
}


@dataclass
class Memory:
    """A typed view of `Motion.memory`. Checkpoints hold these names: see `rename_old_keys`.

    Attributes:
        step: The time step to try next.
        longest: The longest recent step.
        stiffness: The fastest decay rate, which is the spectral radius of the velocity's Jacobian.
            It is 0 until the first step has measured it.
        damping: The damping of the stability polynomial.
        stable_steps: The number of steps since the stages were last unstable.
        short_steps: The number of steps in a row that were far shorter than `longest`.
        growth: The recent exponential growth rate of the height of a nearly flat sheet.
        noise: The height that the forces' rounding errors alone would give that sheet.
        total_noise: A recent sum of `noise` over the cells, if it does not shrink with the height.
        n_steps: The number of steps so far.
        divisions: The number of recent divisions, with older ones weighted less.
        offset: The distance of recent daughters from the sheet, plus recent moves that the
            integrator did not make. Older ones are weighted less.
        cells: The number of cells at the end of the last step, or 0 if that is not known.
        thin_axis: The axis along which the sheet was thinnest at the end of the last step.
        middle: The midpoint of the heights along that axis.
        range: The range of those heights.
    """

    step: float = 0.0
    longest: float = 0.0
    stiffness: float = 0.0
    damping: float = 0.0
    stable_steps: int = 0
    short_steps: int = 0
    growth: float = 0.0
    noise: float = 0.0
    total_noise: float = 0.0
    n_steps: int = 0
    divisions: float = 0.0
    offset: float = 0.0
    cells: int = 0
    thin_axis: int = 0
    middle: float = 0.0
    range: float = 0.0

    @classmethod
    def within(cls, numbers: dict[str, float]) -> "Memory":
        """Give a memory that reads and writes `numbers`."""
        memory = cls.__new__(cls)
        memory.__dict__ = numbers
        return memory


def rename_old_keys(numbers: dict[str, float]) -> None:
    """Migrate a stored memory. Loading cannot, since the keys might be another integrator's."""
    for old, new in _RENAMED.items():
        if old in numbers:
            numbers[new] = numbers.pop(old)
