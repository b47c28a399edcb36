"""The one name that is no place's own."""

TOTAL = "total"  # the scope that sums all subregions or strata
