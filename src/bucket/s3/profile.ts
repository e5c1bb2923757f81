// Amazon's provider chain gives only the keys of a profile. Where to use them is read here.
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import { variable } from './keys.js';

/** What a profile says about its server. */
export interface Profile {
  region?: string;
  endpoint?: string;
  forcePathStyle?: boolean;
}

/** Reads a profile from `~/.aws/config`, or the file that `AWS_CONFIG_FILE` names. */
export function readProfile(name: string): Profile {
  const path = (variable('AWS_CONFIG_FILE') ?? '~/.aws/config').replace(/^~\/(.*)/, (_, rest) =>
    hostPath.join(variable('HOME') ?? builtin('node:os').homedir(), rest),
  );
  const sections = parseConfig(hostFs.existsSync(path) ? hostFs.readFileSync(path, 'utf8') : '');
  const own = sections.get(`profile ${name}`) ?? (name === 'default' ? sections.get(name) : undefined);
  const services = sections.get(`services ${own?.get('services')}`);
  const style = own?.get('s3.addressing_style');
  return {
    region: own?.get('region'),
    endpoint: services?.get('s3.endpoint_url') ?? own?.get('endpoint_url'),
    forcePathStyle: style === 'path' || (style === 'virtual' ? false : undefined),
  };
}

/** The settings of each section. One that is indented under `s3 =` is named `s3.NAME`. */
function parseConfig(text: string): Map<string, Map<string, string>> {
  const sections = new Map<string, Map<string, string>>();
  let section = new Map<string, string>();
  let group = '';
  for (const line of text.split('\n').map((each) => each.replace(/(^|\s)[#;].*/s, '').trimEnd())) {
    const title = /^\s*\[(.*)\]$/.exec(line)?.[1].replace(/["']/g, '').trim().replace(/\s+/, ' ');
    const [, indent, name, value] = /^(\s*)(\w+)\s*=\s*(.*)$/.exec(line) ?? [];
    if (title !== undefined) {
      [section, group] = [sections.get(title) ?? new Map(), ''];
      sections.set(title, section);
    } else if (name !== undefined) {
      if (!indent) group = value ? '' : `${name}.`;
      if (value) section.set(group + name, value);
    }
  }
  return sections;
}
