// The text form of a POSIX ACL, such as `user::rw-,user:1000:r--,group::r--,mask::r--,other::---`.
import { hostFs } from '../../../internal/runtime.js';
import { type AclEntry, AclTag, decodeAcl, encodeAcl } from '../../core/index.js';
import { type ByteString, quote } from '../names.js';

/** For each word, its tag without a user or group after it, and with one. */
const TAGS: Record<string, [plain: number, named?: number]> = {
  user: [AclTag.owner, AclTag.user],
  group: [AclTag.owningGroup, AclTag.group],
  mask: [AclTag.mask],
  other: [AclTag.other],
};
/** libarchive adds the number after a name. */
const ENTRY = /^(user|group|mask|other):(?:([^:]*):)?([r-][w-][x-])(?::(\d+))?$/;
const MAX_ID = 2 ** 32 - 2;
const accounts = new Map<string, Map<ByteString, string>>();

/** The text of an ACL, with numbers for its users and groups. */
export function aclToText(value: Buffer): string {
  const lines = (decodeAcl(value) ?? []).map(({ tag, permissions, id }) => {
    const word = Object.keys(TAGS).find((each) => TAGS[each].includes(tag)) as string;
    const letters = [...'rwx'].map((letter, index) => (permissions & (4 >> index) ? letter : '-')).join('');
    return `${word}:${TAGS[word][1] === tag ? id : ''}:${letters}\n`;
  });
  return lines.join('');
}

/** The value of the attribute for an ACL, or else why there is none. */
export function aclFromText(text: ByteString): Buffer | string {
  const entries: AclEntry[] = [];
  for (const line of text.replace(/[ \t]|#.*/g, '').split(/[,\n]/)) {
    if (line === '') continue;
    const [, word, who, letters, number] = ENTRY.exec(line) ?? [];
    const tag = word ? TAGS[word][who ? 1 : 0] : undefined;
    if (tag === undefined) return 'it is malformed';
    const id = !who ? 0 : Number(number ?? (/^\d+$/.test(who) ? who : accountsOf(word).get(who)));
    if (!(id <= MAX_ID)) return `this machine has no ${word} ${quote(who)}`;
    entries.push({ tag, id, permissions: [...letters].reduce((bits, each) => 2 * bits + (each === '-' ? 0 : 1), 0) });
  }
  return encodeAcl(entries.sort((a, b) => a.tag - b.tag || a.id - b.id));
}

/** GNU tar writes a name without its number. As when it extracts, this machine's accounts say who that is. */
function accountsOf(word: string): Map<ByteString, string> {
  const file = word === 'user' ? '/etc/passwd' : '/etc/group';
  if (!accounts.has(file)) {
    const lines = hostFs.existsSync(file) ? hostFs.readFileSync(file, 'latin1').split('\n') : [];
    accounts.set(file, new Map(lines.map((line) => line.split(':')).map(([name, , id]) => [name, id])));
  }
  return accounts.get(file) as Map<ByteString, string>;
}
