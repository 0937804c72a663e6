"""The handcrafted features of Hu et al. 2018, and the input of their network."""
