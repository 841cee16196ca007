"""One file format a module. Each gives tables of named columns, and interprets nothing."""
