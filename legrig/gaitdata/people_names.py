"""The names that `gait.person` takes, and which are held out. Checking a scenario needs these without NumPy."""

# Numbered in the order of their codes in the data set.
PEOPLE = tuple(f"p{number:02d}" for number in range(1, 19))
# Every third one: a rule that looks at no gait and no score.
HELD_OUT_PEOPLE = PEOPLE[2::3]
TRAINING_PEOPLE = tuple(name for name in PEOPLE if name not in HELD_OUT_PEOPLE)
