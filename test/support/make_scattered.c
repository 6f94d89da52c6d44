/* make_scattered SEED: prints a program of random gathers and scatters, which may overlap. */
#include "check.h"

#define KERNELS 24
#define CALLS 48
#define CALLS_PER_CHECK 8
#define PICK(choices) ((choices)[random_below(&seed, sizeof(choices) / sizeof *(choices))])

static uint64_t seed;

static const char *pick_index(void)
{
    static const char *const indices[] = {
        "p[k]",
        "p[k]",
        "p[k]",
        "q[k]",
        "q[n - 1 - k]",
        "levels[p[k]]",
        "levels[levels[q[k]]]",
        "mix(k) % N",
        "b[k] % N",
        "(r = r * 6364136223846793005 + 1) % N",
        "(state = state * 48271 + 11) % N",
        "a[p[k]] % N",
        "s % N",
    };
    return PICK(indices);
}

/* Each has two indices, j and l. */
static const char *pick_access(void)
{
    static const char *const accesses[] = {
        "s = 3 * s + a[j];",
        "s = 3 * s + a[j] + 5 * c[l];",
        "b[k] = a[j] + a[j + 1] - a[l];",
        "if (a[j] % 3 == 0) s = 3 * s + c[l];",
        "a[j] = k;",
        "a[j] = c[l];",
        "a[j] = s; a[l] = k;",
        "a[j] += b[k];",
        "a[j] ^= k * s; c[l]++;",
        "a[j] = 3 * a[j] + k;",
        "a[j] = a[j] / (b[k] | 1);",
        "if (b[k] < a[j]) a[j] = b[k];",
        "if (a[j] & 4) { a[j] = k; s += k; }",
        "s = 3 * s + a[j]++;",
        "c[a[j]++ % N] = k;",
        "b[k] = a[j]; a[j] = k;",
        "{ word t = a[j]; a[j] = a[l]; a[l] = t; }",
        "{ word t = a[j]; a[j] = b[k]; b[k] = t; }",
        "((unsigned char *)a)[7 * j] += k;",
        "((unsigned char *)b)[k] = ((unsigned char *)a)[7 * j];",
        "((struct odd *)a)[j / 2].value += k;",
        "s = 3 * s + ((struct odd *)a)[j / 2].value;",
        "s = 3 * s + ((struct odd *)a)[j / 2].value++;",
        "((struct wide *)a)[j / 5] = ((struct wide *)b)[k / 5];",
        "((struct wide *)b)[k / 5] = ((struct wide *)a)[j / 5];",
        "s += ((struct wide *)a)[j / 5].w[0] ^ ((struct wide *)a)[j / 5].w[3];",
        "memset(&((struct wide *)a)[j / 5], k, sizeof(struct wide));",
        "f[j] = f[j] * 0.75 + 1.0 / (k + 1);",
        "f[j] += f[l] * 0.1;",
        "t = t * 0.5 + f[j]; s += t;",
        "view.p[j] += k;",
        "s = 3 * s + view.p[j];",
        "if (k % 3 == 0) a[wild[k]] += k;",
        "if (k % 3 == 0) s += a[wild[k]];",
        "s = 3 * s + a[j]; p[(k + 9) % n] = l;",
    };
    return PICK(accesses);
}

static void print_kernel(int number)
{
    static const char *const loops[] = {
        "for (long k = 0; k < n; k++) { {",
        "for (long k = 0; k < n; k++) { {",
        "for (int k = n - 1; k >= 0; k--) { {",
        "for (long k = 0; k < view.n; k++) { {",
        "for (long i = 0; i < n / 8; i++) { for (int k = starts[i]; k < starts[i + 1]; k++) {",
        "for (long i = 0; i < n / 3; i++) { for (long k = 3 * i; k < 3 * i + 3; k++) {",
    };
    static const char *const guards[] = {"", "", "", "", "if (k % 7) ", "if (q[k] & 8) "};
    static const char *const exits[] = {
        "",
        "",
        "",
        "if (k == n / 2 + 7) break;",
        "if (s % 100003 == 1) return s + k;",
        "if (p[k] % 70001 == 5) goto out;",
    };
    printf("__attribute__((noinline)) word k%d(word *a, word *b, word *c, unsigned *p, "
           "unsigned *q, long n)\n{ word s = 0, r = %d; double t = 0; view = (struct view){c, n};\n"
           "  %s\n",
           number, number, PICK(loops));
    for (uint64_t left = 1 + random_below(&seed, 4) / 3; left > 0; left--) {
        printf("    %s{ word j = %s;", PICK(guards), pick_index());
        printf(" word l = %s;", pick_index());
        printf(" %s }\n", pick_access());
    }
    printf("    %s } }\n  s++; out: return s + r; }\n", PICK(exits));
}

static void print_call(int number)
{
    static const char *const arrays[] = {
        "x, y, z",     "x, y, z",     "y, z, x", "z + 9, x, y",     "x, y, x",
        "x, x + N, z", "x, x + 5, z", "x, y, y", "unmanaged, y, z", "x, y, fixed",
    };
    static const char *const indices[] = {"anywhere", "anywhere", "repeated", "drifting"};
    static const char *const lengths[] = {"0", "200", "3000", "3000", "M / 9", "M / 9", "M"};
    printf("  report(k%d(%s, ", number, PICK(arrays));
    printf("%s, ", PICK(indices));
    printf("%s, ", PICK(indices));
    printf("%s + zero));\n", PICK(lengths));
}

/* An index that is `wild` is valid only where the loop uses it. `unmanaged` is in no region. */
static const char prelude[] =
    "#include \"check.h\"\n"
    "#include <string.h>\n"
    "#include <sys/mman.h>\n"
    "typedef uint64_t word;\n"
    "enum { N = 1700000, M = 270000, WORDS = N + M + 16 };\n"
    "struct odd { char tag[3]; word value; } __attribute__((packed));\n"
    "struct wide { word w[5]; };\n"
    "struct view { word *p; long n; } view;\n"
    "word *x, *y, *z, *unmanaged, fixed[WORDS], state = 1; double *f; long *wild; int *starts;\n"
    "unsigned *anywhere, *repeated, *drifting, *levels; volatile int zero;\n"
    "static word mix(word h) { h *= 0x9e3779b97f4a7c15; return h ^ h >> 29; }\n"
    "static void make_indices(void) {\n"
    "  for (long i = 0; i < M; i++) { anywhere[i] = mix(i) % N; starts[i] = 7 * i + i % 5;\n"
    "    repeated[i] = mix(mix(i) % 300) % N / 4 * 4; drifting[i] = (6 * i + mix(i) % 99) & ~3;\n"
    "    wild[i] = i % 3 ? mix(i) >> 8 : mix(i + 1) % N; } }\n"
    "static void make_data(void) {\n"
    "  x = filled(WORDS * 8, 1); y = filled(WORDS * 8, 2); z = filled(WORDS * 8, 3);\n"
    "  unmanaged = mmap(0, WORDS * 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, "
    "0);\n"
    "  fill(unmanaged, WORDS * 8, 4);\n"
    "  f = malloc(N * 8); levels = malloc(N * 4); wild = malloc(M * 8); starts = malloc(M * 4);\n"
    "  anywhere = malloc(M * 4); repeated = malloc(M * 4); drifting = malloc(M * 4);\n"
    "  for (long i = 0; i < N; i++) { f[i] = 1.0 / (i + 3); levels[i] = mix(~i) % N; } }\n"
    "static void report(word sum) { printf(\"%lx %lx\\n\", sum, state); make_indices(); }\n"
    "static void report_data(void) { word sum = 0;\n"
    "  for (long i = 0; i < WORDS; i++) sum += (x[i] ^ y[i] ^ z[i] ^ unmanaged[i] ^ fixed[i]) * "
    "i;\n"
    "  for (long i = 0; i < N; i++) { word bits; memcpy(&bits, f + i, 8); sum += bits * i; }\n"
    "  report(sum); }";

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    seed = strtoull(argv[1], NULL, 10);
    puts(prelude);
    for (int number = 0; number < KERNELS; number++)
        print_kernel(number);
    puts("int main(void) { make_data(); make_indices();");
    for (int number = 0; number < CALLS; number++) {
        print_call(number % KERNELS);
        if (number % CALLS_PER_CHECK == CALLS_PER_CHECK - 1)
            puts("  report_data();");
    }
    puts("}");
}
