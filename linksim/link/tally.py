"""What training has cost so far, counted by the medium as it happens."""

from collections import Counter
from dataclasses import dataclass, field

from linksim.linalg import Array


@dataclass
class Tally:
    """Slot counts, which all lanes share, and energy and losses, which each lane has for itself."""

    energy: Array
    lost_slots: Array
    uses: Counter[tuple[str, str]] = field(default_factory=Counter)  # by (phase, direction)
    channel_uses: int = 0
    turnaround_slots: int = 0
    control_slots: int = 0
    idle_slots: int = 0
    feedback_bits: int = 0

    def count_use(self, phase: str, direction: str, power: Array, lost: Array | None) -> None:
        """One channel use that radiated ‖x‖² = `power`."""
        self.channel_uses += 1
        self.uses[phase, direction] += 1
        self.energy += power
        if lost is not None:
            self.lost_slots += lost

    def columns(self) -> dict[str, Array | int]:
        """The per-trial cost columns of a result."""
        downlink = sum(count for (_, way), count in self.uses.items() if way == "DL")
        other_slots = self.turnaround_slots + self.control_slots + self.idle_slots
        return {
            "channel_uses": self.channel_uses,
            "dl_uses": downlink,
            "ul_uses": self.channel_uses - downlink,
            "turnaround_slots": self.turnaround_slots,
            "control_slots": self.control_slots,
            "idle_slots": self.idle_slots,
            "training_slots": self.channel_uses + other_slots,
            "lost_slots": self.lost_slots,
            "feedback_bits": self.feedback_bits,
            "energy": self.energy,
        }
