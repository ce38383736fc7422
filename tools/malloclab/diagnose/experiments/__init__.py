"""Confirms a suspect by experiment: looks for one small edit with which the allocator passes.

tokens, expressions and program read the C; changes and additions propose edits; harness compiles
thousands of them into one program; search tries them, likeliest first; evidence and examining say
what each did; ranking weighs that; patches makes one for good.
"""
