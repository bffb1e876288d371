"""Columns that are a function of others: a total, the country of a city, or the band of an age.

One fact in two columns is no evidence of groups. So a derived column is not clustered on, and has
one law for all components, given its sources. Where a source is missing, it stands in for that.
A function is a formula if its values are numbers of any size, and a lookup if they are few.
"""
