/* `mai analyze` parses the sources that it is given, or those in a compilation database. */
#include "driver/analyze/checks.h"
#include "driver/analyze/findings.h"
#include "driver/analyze/print.h"
#include "driver/command.h"

#include <clang-c/CXCompilationDatabase.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DATABASE "compile_commands.json"

static int status = EXIT_SUCCESS;

static bool is_source(const char *path)
{
    word_list suffixes = {0};
    add_words(&suffixes, ".c", ".C", ".cc", ".cpp", ".cxx", ".c++", ".h", ".hh", ".hpp", NULL);
    bool known = strrchr(path, '.') && has_word(&suffixes, strrchr(path, '.'));
    free((void *)suffixes.words);
    return known;
}

/*
 * Prints the errors, and returns whether there were any. An error without a location is ignored
 * unless it is fatal, since it may be about an option that only another compiler knows.
 */
static bool report_errors(CXTranslationUnit unit)
{
    bool any = false;
    for (unsigned i = 0; i < clang_getNumDiagnostics(unit); i++) {
        CXDiagnostic message = clang_getDiagnostic(unit, i);
        CXFile file;
        clang_getExpansionLocation(clang_getDiagnosticLocation(message), &file, NULL, NULL, NULL);
        if (clang_getDiagnosticSeverity(message) >=
            (file ? CXDiagnostic_Error : CXDiagnostic_Fatal)) {
            fprintf(stderr, "%s\n",
                    string_of(clang_formatDiagnostic(message, CXDiagnostic_DisplaySourceLocation |
                                                                  CXDiagnostic_DisplayColumn)));
            any = true;
        }
        clang_disposeDiagnostic(message);
    }
    return any;
}

/*
 * `options` includes the source file. -fopenmp is removed, because libclang would hide the loops
 * inside OpenMP regions.
 */
static void analyze(const char *source, const word_list *options)
{
    word_list command = {0};
    add_word(&command, MAI_LLVM_BIN "/clang");
    for (size_t i = 0; i < options->count; i++) {
        const char *word = options->words[i];
        if (strcmp(word, "-MF") == 0 || strcmp(word, "-MT") == 0 || strcmp(word, "-MQ") == 0)
            i++;
        else if (strncmp(word, "-M", 2) != 0 && strncmp(word, "-fmai", strlen("-fmai")) != 0 &&
                 strncmp(word, "-fopenmp", strlen("-fopenmp")) != 0)
            add_word(&command, word);
    }
    add_word(&command, "-w");
    CXIndex index = clang_createIndex(0, 0);
    CXTranslationUnit unit = NULL;
    bool readable = access(source, R_OK) == 0;
    const char *problem = readable ? "it does not parse" : strerror(errno);
    if (readable)
        clang_parseTranslationUnit2FullArgv(index, NULL, command.words, (int)command.count, NULL, 0,
                                            CXTranslationUnit_None, &unit);
    if (unit && !report_errors(unit)) {
        check_unit(unit);
    } else {
        fprintf(stderr, "mai: error: %s is left out: %s\n", source, problem);
        status = EXIT_FAILURE;
    }
    clang_disposeTranslationUnit(unit);
    clang_disposeIndex(index);
    free((void *)command.words);
}

static void analyze_entry(CXCompileCommand entry, const word_list *extra)
{
    const char *source = string_of(clang_CompileCommand_getFilename(entry));
    const char *directory = string_of(clang_CompileCommand_getDirectory(entry));
    if (!is_source(source))
        return;
    word_list options = {0};
    for (unsigned i = 1; i < clang_CompileCommand_getNumArgs(entry); i++)
        add_word(&options, string_of(clang_CompileCommand_getArg(entry, i)));
    for (size_t i = 0; i < extra->count; i++)
        add_word(&options, extra->words[i]);
    if (chdir(directory) != 0)
        die("cannot enter %s, where %s is compiled: %s", directory, source, strerror(errno));
    analyze(source, &options);
    free((void *)options.words);
}

static void analyze_database(const char *directory, const word_list *extra)
{
    const char *path = format("%s/%s", directory, DATABASE);
    if (access(path, R_OK) != 0)
        die("cannot read %s: %s; CMake writes it with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON", path,
            strerror(errno));
    CXCompilationDatabase_Error error;
    CXCompilationDatabase database = clang_CompilationDatabase_fromDirectory(directory, &error);
    CXCompileCommands entries = clang_CompilationDatabase_getAllCompileCommands(database);
    if (clang_CompileCommands_getSize(entries) == 0)
        die("%s is not a compilation database, or has no commands", path);
    int here = open(".", O_PATH | O_CLOEXEC);
    for (unsigned i = 0; i < clang_CompileCommands_getSize(entries); i++)
        analyze_entry(clang_CompileCommands_getCommand(entries, i), extra);
    if (here < 0 || fchdir(here) != 0)
        die("cannot return to the current directory: %s", strerror(errno));
    close(here);
}

static void analyze_path(const char *path, const word_list *extra)
{
    struct stat info;
    if (stat(path, &info) == 0 && S_ISDIR(info.st_mode)) {
        analyze_database(path, extra);
    } else if (strcmp(basename(format("%s", path)), DATABASE) == 0) {
        analyze_database(dirname(format("%s", path)), extra);
    } else if (is_source(path)) {
        word_list options = {0};
        for (size_t i = 0; i < extra->count; i++)
            add_word(&options, extra->words[i]);
        add_word(&options, path);
        analyze(path, &options);
        free((void *)options.words);
    } else {
        die("%s is not C or C++ source, a %s or a directory that has one", path, DATABASE);
    }
}

int main(int argc, char **argv)
{
    void (*print)(const json_t *) = print_text;
    word_list paths = {0};
    word_list extra = {0};
    int next = 1;
    for (; next < argc && strcmp(argv[next], "--") != 0; next++) {
        if (strcmp(argv[next], "--json") == 0 && print == print_text)
            print = print_json;
        else if (strcmp(argv[next], "--sarif") == 0 && print == print_text)
            print = print_sarif;
        else if (argv[next][0] == '-')
            die("unexpected option '%s'; those for the compiler go after --", argv[next]);
        else
            add_word(&paths, argv[next]);
    }
    while (++next < argc)
        add_word(&extra, argv[next]);
    if (paths.count == 0)
        die("nothing to analyze; name source files, or a %s", DATABASE);
    for (size_t i = 0; i < paths.count; i++)
        analyze_path(paths.words[i], &extra);
    print(all_findings());
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the output: %s", strerror(errno));
    return status;
}
