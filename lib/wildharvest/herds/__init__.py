"""A herd by sex and age: a second model, under the sampler and the checks of `assessment`."""

__all__: list[str] = []  # a herd is reached through `wildharvest.fit`
