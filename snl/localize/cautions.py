def cautions_of(network, placement, run, found):
    return []
