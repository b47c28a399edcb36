"""Sentences about harvest rules and safe rates on the published model."""

import pandas as pd
