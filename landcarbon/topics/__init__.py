"""One folder for each subject of a run. A topic may import only those before it:

    emissions, region, layers, history, stock, capacity, loss, future

In reading order, a topic has:

    prepare.py  reads and checks its keys
    inputs.py   the frozen value that tiles are given
    tile.py     its tile step, which returns typed sums
    results.py  its maps, tables and warnings
"""
