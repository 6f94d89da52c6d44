#include "driver/memd/worker/jit.h"

#include "driver/command.h"

#include <llvm-c/Analysis.h>
#include <llvm-c/BitReader.h>
#include <llvm-c/Core.h>
#include <llvm-c/LLJIT.h>
#include <llvm-c/Transforms/PassBuilder.h>
#include <stdlib.h>
#include <string.h>

typedef struct module {
    struct module *next;
    uint64_t hash;
    /* Each module has its own JIT, because all modules use the same names for their kernels. */
    LLVMOrcLLJITRef compiler;
} module;

static module *modules;
static LLVMTargetMachineRef machine;
static const char *triple;
static const char *features; /* the processor's features, with a comma before and after each */
static const char *diagnosis;

const char *jit_start(void)
{
    LLVMTargetRef target;
    char *problem = NULL;
    triple = LLVMGetDefaultTargetTriple();
    if (LLVMInitializeNativeTarget() || LLVMInitializeNativeAsmPrinter() ||
        LLVMInitializeNativeAsmParser() || LLVMGetTargetFromTriple(triple, &target, &problem))
        return "its LLVM cannot compile for its processor";
    const char *own = LLVMGetHostCPUFeatures();
    features = format(",%s,", own);
    machine = LLVMCreateTargetMachine(target, triple, LLVMGetHostCPUName(), own,
                                      LLVMCodeGenLevelDefault, LLVMRelocPIC, LLVMCodeModelDefault);
    return NULL;
}

/* Without a diagnostic handler, LLVM would end the process at an error. */
static void note_diagnostic(LLVMDiagnosticInfoRef info, void *unused)
{
    (void)unused;
    if (LLVMGetDiagInfoSeverity(info) == LLVMDSError)
        diagnosis = LLVMGetDiagInfoDescription(info);
}

static const char *missing_feature(LLVMValueRef function)
{
    static const char key[] = "target-features";
    LLVMAttributeRef attribute = LLVMGetStringAttributeAtIndex(
        function, (LLVMAttributeIndex)LLVMAttributeFunctionIndex, key, sizeof key - 1);
    unsigned length = 0;
    const char *value = attribute ? LLVMGetStringAttributeValue(attribute, &length) : "";
    char *wanted = format("%.*s", (int)length, value);
    for (const char *feature; (feature = strsep(&wanted, ",")) != NULL;) {
        if (*feature == '+' && strstr(features, format(",-%s,", feature + 1)))
            return format("the program was built for %s, which its processor lacks", feature + 1);
    }
    return NULL;
}

/*
 * Checks that this processor can run the module. A kernel must keep the target features that it was
 * built for, or it might round differently.
 */
static const char *check_target(LLVMModuleRef code)
{
    if (strncmp(LLVMGetTarget(code), triple, strcspn(triple, "-") + 1) != 0)
        return format("the program is for %s, and the server is %s", LLVMGetTarget(code), triple);
    const char *problem = NULL;
    for (LLVMValueRef function = LLVMGetFirstFunction(code); function && !problem;
         function = LLVMGetNextFunction(function))
        problem = missing_feature(function);
    return problem;
}

static const char *text_of(LLVMErrorRef error)
{
    return error ? LLVMGetErrorMessage(error) : NULL;
}

static const char *prepare(const char *bitcode, size_t bytes, LLVMModuleRef *code)
{
    LLVMContextRef context = LLVMContextCreate();
    LLVMContextSetDiagnosticHandler(context, note_diagnostic, NULL);
    LLVMMemoryBufferRef buffer =
        LLVMCreateMemoryBufferWithMemoryRangeCopy(bitcode, bytes, "module");
    diagnosis = "it is malformed";
    if (LLVMParseBitcodeInContext2(context, buffer, code) ||
        LLVMVerifyModule(*code, LLVMReturnStatusAction, NULL))
        return format("its LLVM " MAI_LLVM_MAJOR " cannot read the module: %s", diagnosis);
    const char *problem = check_target(*code);
    return problem ? problem
                   : text_of(LLVMRunPasses(*code, "default<O2>", machine,
                                           LLVMCreatePassBuilderOptions()));
}

const char *jit_load(uint64_t hash, const char *bitcode, size_t bytes)
{
    if (jit_has(hash))
        return NULL;
    LLVMModuleRef code;
    LLVMMemoryBufferRef object;
    LLVMOrcLLJITRef compiler;
    char *unemitted = NULL;
    const char *problem = prepare(bitcode, bytes, &code);
    if (problem ||
        LLVMTargetMachineEmitToMemoryBuffer(machine, code, LLVMObjectFile, &unemitted, &object))
        return problem ? problem : unemitted;
    LLVMContextDispose(LLVMGetModuleContext(code));
    problem = text_of(LLVMOrcCreateLLJIT(&compiler, NULL));
    if (!problem)
        problem = text_of(
            LLVMOrcLLJITAddObjectFile(compiler, LLVMOrcLLJITGetMainJITDylib(compiler), object));
    module *new = problem ? NULL : malloc(sizeof *new);
    if (!new)
        return problem ? problem : "its worker is out of memory";
    *new = (module){modules, hash, compiler};
    modules = new;
    return NULL;
}

static const module *module_of(uint64_t hash)
{
    const module *found = modules;
    while (found && found->hash != hash)
        found = found->next;
    return found;
}

bool jit_has(uint64_t hash)
{
    return module_of(hash) != NULL;
}

mai_kernel jit_find(uint64_t hash, const char *name)
{
    LLVMOrcExecutorAddress address;
    LLVMErrorRef error = LLVMOrcLLJITLookup(module_of(hash)->compiler, &address, name);
    if (error)
        LLVMConsumeError(error);
    return error ? NULL : (mai_kernel)address;
}
