"""What a node can ask of the medium. A protocol yields these, one at a time."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from linksim.link.radio import AnalogSetting, Emission


@dataclass(eq=False, slots=True)
class Transmit:
    emission: Emission
    slots: int


@dataclass(eq=False, slots=True)
class Receive:
    combiner: AnalogSetting
    slots: int = 1


@dataclass(eq=False, slots=True)
class Idle:
    slots: int


@dataclass(eq=False, slots=True)
class SendControl:
    payload: Any
    bits: int


class ReceiveControl:
    pass


Action: TypeAlias = Transmit | Receive | Idle | SendControl | ReceiveControl
