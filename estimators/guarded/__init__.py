"""The load cell, with `onboard` as its watchdog and stand-in."""
