"""What the network and the image show, and buildings as masks on the working grid."""
