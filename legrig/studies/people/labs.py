"""Which labs `best-people` learns from, and which are kept for its score."""

TRAINING_LABS = ("schreiber2019", "wang2023", "moore2015", "fukuchi2018")
"""Their terms allow shipping. Of `schreiber2019`, only `TRAINING_PEOPLE` are used."""
UNSEEN_LABS = ("bianco2023", "vanderzee2022")
"""Fixed before any training. Nothing is learned from them or chosen by them."""
