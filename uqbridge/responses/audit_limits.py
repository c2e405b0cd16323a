"""How closely the compiled engine must agree with OpenSeesPy. The audit applies these, and its figure shows them."""

# The audit fails if the median relative difference between the engines' peaks is larger than this,
LARGEST_MEDIAN_DIFFERENCE = 0.002
# or if too many of the replays differ by a large amount.
LARGE_DIFFERENCE = 0.01
LARGEST_SHARE_OF_LARGE = 0.1
