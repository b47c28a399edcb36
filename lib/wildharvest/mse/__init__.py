"""Management strategy evaluation: the survey, the refit, the quota and the hunt, year after year."""
