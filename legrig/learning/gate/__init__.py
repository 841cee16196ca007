"""The one gate between a rig's log and any number: what must agree, and what is refused if it does not."""
