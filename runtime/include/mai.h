/* The public interface of libmai. A program built with mai-cc needs none of it. */
#ifndef MAI_H
#define MAI_H

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the runtime in this process, such as "0.1.0". */
const char *mai_version(void);

#ifdef __cplusplus
}
#endif

#endif
