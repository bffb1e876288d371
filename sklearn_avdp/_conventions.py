"""What every part of the package means by equal, stray, nearly all and enough.

A number that serves one rule alone stands beside that rule. Fitted models predict with ``SAME``,
``CLOSE``, ``STRAYS`` and ``MARGIN``, so a change to those needs a new saved format.
"""

#: Equal values differ by less than this share, also if one has been through float32.
SAME = 1e-6
#: And by less than this, if something has been computed from it since.
CLOSE = 1e-5

#: This share of the rows, or of a probability, may be anywhere, and so has no say.
STRAYS = 0.01
#: With less than this share a part is an exception, and what it leaves is nearly all.
MINORITY = 0.05
NEARLY_ALL = 1 - MINORITY

#: The standard errors within which an estimate may miss its value.
MARGIN = 3
#: The standard errors that chance does not reach, even in many tries.
BEYOND_CHANCE = 4

#: So many rows or entries show what most are like, at next to no cost.
PROBED = 256
#: So many rows show a large group's place and shape.
SKETCHED = 1000
