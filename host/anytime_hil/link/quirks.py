"""What the user should hear about particular boards, from what they said in the handshake."""

import logging
from typing import Any

log = logging.getLogger(__name__)

_ESP32_TICK_S = 0.010  # CONFIG_FREERTOS_HZ; the UART's interrupt does not wake the main task


def warn_of_console_tick(target: dict[str, Any], period: float) -> None:
    if target["platform"] == "esp32" and period <= 2 * _ESP32_TICK_S:
        log.warning(
            "an ESP32 looks at its UART console only every 10 ms, so expect late steps at a "
            "period of %.3g ms. Lengthen the period, use a native USB port, or run in lockstep",
            period * 1e3,
        )


def reset_advice(target: dict[str, Any], source: str) -> str:
    """To follow a report of no memory. Machine code has a heap of its own on an ESP32."""
    if target["platform"] != "esp32" or "micropython" not in source:
        return ""
    return (
        ". But first reset the board (`mpremote reset`): an ESP32 keeps the machine code of "
        "earlier models until then"
    )
