/** The flags that say what a program may do and how it reaches servers. The others, such as --import, are its own. */
const PASSED_ON =
  /^--(no-)?((experimental-)?permission|allow-|use-env-proxy|dns-result-order|(enable-)?network-family-autoselection|tls-(min|max)-v|max-http-header-size|insecure-http-parser)/;
/** These hold for a whole process, and a thread refuses to start with them. */
const FOR_PROCESSES = /^--(no-)?(use-(system|openssl|bundled)-ca|openssl-|(enable|force)-fips|tls-cipher-list)/;

/** The `execArgv` for a thread or a process that whio starts: it gets this one's permissions and route to servers. */
export function inheritedFlags(heir: 'thread' | 'process'): string[] {
  const patterns = heir === 'process' ? [PASSED_ON, FOR_PROCESSES] : [PASSED_ON];
  // A flag's value may be the next argument.
  return process.execArgv
    .flatMap((flag, at, all) => (all[at + 1]?.startsWith('-') === false ? [[flag, all[at + 1]]] : [[flag]]))
    .filter(([flag]) => patterns.some((pattern) => pattern.test(flag.replaceAll('_', '-'))))
    .flat();
}
