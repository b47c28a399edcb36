"""The model of one population in linked regions, or in one: a metapopulation with harvest."""
