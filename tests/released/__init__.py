"""What version 0.1.0 (commit 49a3b6e) stores and offers, which every later version must honour.

The data files were written by running that version on made-up homes, through `surfaces.py` and
`programs.py`. Never edit or regenerate them to make a test pass: a later release adds its own.
Additions to the product pass, as each test asks only that what was released is still there.
"""
