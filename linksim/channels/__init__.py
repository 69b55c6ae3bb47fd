"""Channel models and file readers. Each gives the downlink matrix H, MS antennas × BS antennas."""
