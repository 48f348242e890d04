"""The delta-lognormal index of the SAS GLIMMIX programs: selection, mixed fits, Lo's index."""
