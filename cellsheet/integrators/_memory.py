"""What the default integrator keeps from step to step."""

from dataclasses import dataclass


@dataclass
class Memory:
    """A typed view of `Motion.memory`. Checkpoints hold these names, so they must stay.

    Attributes:
        step: The length to try next.
        longest: The longest recent step, by which a crawl is told.
        stiffness: The stiffest rate. It is 0 until the first step has measured it.
        damping: That of the stability polynomial.
        calm: The number of steps since the stages last proved unstable.
        crawl: The number of steps in a row that were far shorter than `longest`.
        growth: The rate at which the height of a nearly flat sheet has lately grown.
        noise: The height that the forces' rounding errors alone would give that sheet.
        roughness: Its recent sum over cells, if it has not shrunk along with the height.
        noise_age: The number of steps so far, which times the measurements of `noise`.
        born: The number of recent divisions, each fading with the steps since.
        offset: How far recent daughters and kicks have left the sheet, fading likewise.
        cells: The number of cells at the end of the last step; 0 if that is not known.
        thin_axis: The axis along which the sheet was thinnest then.
        middle: The middle of its heights along that axis.
        range: Their range.
    """

    step: float = 0.0
    longest: float = 0.0
    stiffness: float = 0.0
    damping: float = 0.0
    calm: int = 0
    crawl: int = 0
    growth: float = 0.0
    noise: float = 0.0
    roughness: float = 0.0
    noise_age: int = 0
    born: float = 0.0
    offset: float = 0.0
    cells: int = 0
    thin_axis: int = 0
    middle: float = 0.0
    range: float = 0.0

    @classmethod
    def within(cls, numbers: dict[str, float]) -> "Memory":
        """Give a memory that reads and writes `numbers`."""
        if "thin axis" in numbers:  # As checkpoints up to version 2 spell it.
            numbers["thin_axis"] = numbers.pop("thin axis")
        memory = cls.__new__(cls)
        memory.__dict__ = numbers
        return memory
