"""What the physics share: how one is declared, solved, stored and averaged."""
