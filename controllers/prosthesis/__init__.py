"""Laws for knee and ankle alone, which see only what a worn leg has. One a file, with its keys."""
