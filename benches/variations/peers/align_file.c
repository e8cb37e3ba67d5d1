#include "file.h"

static inline int least(int a, int b) { return a < b ? a : b; }
static double run(int m, int n, FILE *file) {
  char *first, *second;
  if (fscanf(file, "%ms %ms", &first, &second) != 2) exit(1);
  int *edits = malloc(sizeof(int) * (n + 1));
  for (int c = 0; c <= n; c++) edits[c] = c;
  for (int r = 0; r < m; r++) {
    int diagonal = edits[0], left = ++edits[0];
    for (int c = 0; c < n; c++) {
      int up = edits[c + 1];
      edits[c + 1] = left = least(least(diagonal + (first[r] != second[c]), up + 1), left + 1);
      diagonal = up;
    }
  }
  return edits[n];
}
