"""Reports: the PDF, its signature, and the customer's pages."""

import warnings

# pyHanko imports a kind of key that we never use, and the warning would reach every user's terminal.
warnings.filterwarnings("ignore", message="DSA is deprecated", module="pyhanko")
