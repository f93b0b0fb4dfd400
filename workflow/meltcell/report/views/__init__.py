"""One cell to look at: pictures, and files for ParaView."""
