// Usage: stopwatch SECONDS COMMAND...
// Runs a command, ends it if it takes too long, and adds a line to its output: the seconds, and the peak kilobytes.
//
// Linux counts the memory of the process that starts a command towards the command's peak, so Python cannot do this.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
  if (argc < 3) return 2;
  double start = now();
  pid_t child = fork();
  if (child == 0) {
    alarm(atoi(argv[1]));
    execv(argv[2], argv + 2);
    perror(argv[2]);
    _exit(127);
  }
  int status;
  struct rusage usage;
  if (child < 0 || wait4(child, &status, 0, &usage) < 0) return perror("stopwatch"), 1;
  printf("\n%.9f %ld\n", now() - start, usage.ru_maxrss);
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  if (WTERMSIG(status) == SIGALRM) fprintf(stderr, "still running after %s s\n", argv[1]);
  else psignal(WTERMSIG(status), NULL);
  return 1;
}
