#include "peer.h"

static double run(int n, int unused) {
  double *score = calloc(n + 1, sizeof(double)), *second = malloc(sizeof(double) * (n + 1)), highest = 0;
  for (long c = 0; c <= n; c++) second[c] = (c * c + 7 * c) % 1013 % 4;
  for (long r = 1; r <= n; r++) {
    double first = r * r % 1009 % 4, diagonal = 0, left = 0;
    for (long c = 1; c <= n; c++) {
      double up = score[c], fresh = fmax(fmax(0, diagonal + (first == second[c] ? 2 : -1)), up - 3);
      score[c] = left = fmax(fresh, left - 3);
      highest = fmax(highest, left);
      diagonal = up;
    }
  }
  return highest;
}
