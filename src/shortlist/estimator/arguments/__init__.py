"""Reading the arguments of `fit`: arrays, lists and frames in; row and column numbers out."""
