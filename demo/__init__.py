"""The demo, and the loader that reads a user's files of pings. docs/files.md is its manual.

A row goes one way, and only a sample of each table is held in memory:

    sources      folders and archives      -> files
    formats/     a reader for each format  -> tables of text
    layout       the columns of a table, by way of times, positions and vehicles -> pings
    clock_change the pings of the hours that a clock repeats or skips
    load, fill   the pings as CSV, or into a database

Every row ends as a ping or in the tally of skipped rows. What would take a guess raises `Unclear`.
"""
