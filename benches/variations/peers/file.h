// The frame of a C peer that reads a file: two sizes and a path in, one number out.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double run(int first, int second, FILE *file);

int main(int argc, char **argv) {
  FILE *file = fopen(argv[3], "r");
  if (!file) return perror(argv[3]), 1;
  printf("%.6f\n", run(atoi(argv[1]), atoi(argv[2]), file));
}
