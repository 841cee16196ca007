"""`best-people` on labs that it has never seen."""
