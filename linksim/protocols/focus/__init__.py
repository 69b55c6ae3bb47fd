"""Focus: sound with sector beams, denoise by direction, and echo only the strongest modes."""

from linksim.protocols.focus.protocol import Focus

__all__ = ["Focus"]
