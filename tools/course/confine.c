/*
 * Gives up rights, then becomes a command. Grading starts each build and each run through it.
 *
 *   confine [-t SECONDS] [-o FD] [-u ID] [-r PATH]... [-w PATH]... -- COMMAND...
 *
 *   -t  limit the processor time, in case whoever watches the clock is killed
 *   -o  make this descriptor the standard output
 *   -u  become this user and group, which only root may do
 *   -r  allow reading beneath PATH; -w allows writing too. With either, Landlock (Linux 5.13)
 *       refuses all other files, and the memory and open files of all processes outside.
 */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#include <sys/syscall.h>
#endif

#define FILE_BYTES_MAX ((rlim_t)256 << 20)

enum { EXIT_CANNOT_CONFINE = 125 };

static void require(bool done, const char *what)
{
    if (!done) {
        fprintf(stderr, "confine: %s: %s\n", what, strerror(errno));
        exit(EXIT_CANNOT_CONFINE);
    }
}

/* A service may have set a stricter limit, which must stay. */
static void lower_limit(int resource, rlim_t most)
{
    struct rlimit limit;
    require(getrlimit(resource, &limit) == 0, "getrlimit");
    limit.rlim_cur = limit.rlim_cur < most ? limit.rlim_cur : most;
    limit.rlim_max = limit.rlim_max < most ? limit.rlim_max : most;
    require(setrlimit(resource, &limit) == 0, "setrlimit");
}

#ifdef __linux__

enum { CAPABILITIES_VERSION_3 = 0x20080522 };

/* Landlock's interface, spelled out because the services' images have headers older than it. */
enum { CREATE_RULESET = 444, ADD_RULE = 445, RESTRICT_SELF = 446 };
enum { ASK_VERSION = 1, RULE_FOR_PATH = 1 };
enum {
    MAY_RUN = 1 << 0,
    MAY_WRITE_FILE = 1 << 1,
    MAY_READ_FILE = 1 << 2,
    MAY_LIST = 1 << 3,
    MAY_MAKE_AND_REMOVE = (1 << 13) - (1 << 4),
    MAY_MOVE = 1 << 13,     /* since version 2 */
    MAY_TRUNCATE = 1 << 14, /* since version 3 */
    TCP_RIGHTS = 3,         /* since version 4: binding and connecting */
    OUTWARD_RIGHTS = 3,     /* since version 6: abstract sockets and signals */

    READING_RIGHTS = MAY_RUN | MAY_READ_FILE | MAY_LIST,
    FILE_RIGHTS = MAY_RUN | MAY_WRITE_FILE | MAY_READ_FILE | MAY_TRUNCATE,
};

static struct {
    uint64_t files, network, scopes;
} refused;

static int ruleset = -1;

static void begin_rules(void)
{
    long version = syscall(CREATE_RULESET, NULL, 0, ASK_VERSION);
    require(version >= 1, "Landlock");
    refused.files = READING_RIGHTS | MAY_WRITE_FILE | MAY_MAKE_AND_REMOVE |
                    (version >= 2 ? MAY_MOVE : 0) | (version >= 3 ? MAY_TRUNCATE : 0);
    refused.network = version >= 4 ? TCP_RIGHTS : 0;
    refused.scopes = version >= 6 ? OUTWARD_RIGHTS : 0;
    ruleset = (int)syscall(CREATE_RULESET, &refused, sizeof refused, 0);
    require(ruleset >= 0, "Landlock");
}

static void allow(const char *path, bool writing)
{
    if (ruleset < 0)
        begin_rules();
    struct __attribute__((packed)) {
        uint64_t rights;
        int32_t file;
    } rule = {writing ? refused.files : READING_RIGHTS, open(path, O_PATH)};
    if (rule.file < 0)
        return; /* not every system has every folder */

    struct stat status;
    require(fstat(rule.file, &status) == 0, path);
    if (!S_ISDIR(status.st_mode))
        rule.rights &= FILE_RIGHTS;
    require(syscall(ADD_RULE, ruleset, RULE_FOR_PATH, &rule, 0) == 0, path);
    close(rule.file);
}

static void enforce_rules(void)
{
    /* Where root has no other user to become, it must still lose its power over the driver. */
    uint32_t this_process[2] = {CAPABILITIES_VERSION_3, 0}, none[6] = {0};
    require(geteuid() != 0 || syscall(SYS_capset, this_process, none) == 0, "capset");
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0, "prctl");
    require(ruleset < 0 || syscall(RESTRICT_SELF, ruleset, 0) == 0, "Landlock");
}

#endif

int main(int argc, char **argv)
{
    uid_t user = 0;
    int output = -1;
    for (int option; (option = getopt(argc, argv, "t:o:u:r:w:")) != -1;) {
        switch (option) {
        case 't': lower_limit(RLIMIT_CPU, strtoul(optarg, NULL, 10)); break;
        case 'o': output = (int)strtol(optarg, NULL, 10); break;
        case 'u': user = (uid_t)strtoul(optarg, NULL, 10); break;
#ifdef __linux__
        case 'r':
        case 'w': allow(optarg, option == 'w'); break;
#endif
        default: return EXIT_CANNOT_CONFINE;
        }
    }
    require(output < 0 || (dup2(output, STDOUT_FILENO) >= 0 && close(output) == 0), "dup2");
    lower_limit(RLIMIT_CORE, 0);
    lower_limit(RLIMIT_FSIZE, FILE_BYTES_MAX);
    /* If the machine runs out of memory, Linux is to kill this command and spare the grader. */
    dprintf(open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC), "1000");
    umask(022);
    if (user != 0)
        require(setgroups(0, NULL) == 0 && setgid(user) == 0 && setuid(user) == 0, "setuid");
#ifdef __linux__
    enforce_rules();
#endif

    errno = EINVAL;
    require(optind < argc, "no command");
    execvp(argv[optind], argv + optind);
    require(false, argv[optind]);
}
