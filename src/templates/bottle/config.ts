// A ConfigDict is only a dict to a template. Its methods read files and load modules.
import { ConfigDict } from '../../config/config-dict.js';
import { dict } from '../python/runtime/collections.js';
import { addView, type Mapping, PyType } from '../python/runtime/objects.js';
import { repr } from '../python/runtime/repr.js';
import { DictType } from '../python/runtime/types.js';
import { Facade } from './facade.js';

const ConfigType = new PyType('ConfigDict', DictType);

class Config extends Facade<ConfigDict> {
  override mapping(): Mapping {
    return this.target;
  }

  override repr(): string {
    return repr(dict(this.target));
  }
}

addView(
  (value): value is ConfigDict => value instanceof ConfigDict,
  (config) => new Config(ConfigType, config),
);
