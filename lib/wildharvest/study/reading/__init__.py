"""Works out what the tables of a study of one's own mean. docs/tables.md gives the rules."""
