package delivery

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"warmhub-mcp/db"
	"warmhub-mcp/delivery/target"
	"warmhub-mcp/delivery/webhook"
	"warmhub-mcp/internal/textfile"
	"warmhub-mcp/schemas"
)

const (
	// clearSetting, as a shared setting's value, clears it.
	clearSetting = "none"

	defaultPublicURL = "http://127.0.0.1:8787"
)

// network is how requests leave, built from the settings that the database
// remembers for all its processes.
type network struct {
	version  int64
	settings map[db.Setting]string
	guard    *target.Guard
	client   *webhook.Client
}

// sharedSettings checks the ones this process was given, and returns them as stored.
func (c Config) sharedSettings() (map[db.Setting]string, error) {
	given := map[db.Setting]string{}
	for name, value := range map[db.Setting]string{
		db.SettingAllowNetworks: strings.Join(c.AllowNetworks, ","),
		db.SettingCAFile:        c.CAFile,
		db.SettingProxy:         c.Proxy,
		db.SettingPublicURL:     strings.TrimRight(c.PublicURL, "/"),
	} {
		if value == clearSetting {
			given[name] = ""
		} else if value != "" {
			given[name] = value
		}
	}
	if base := given[db.SettingPublicURL]; base != "" && (target.Origin(base) == "" || strings.ContainsAny(base, "?#@ ")) {
		return nil, schemas.Invalid("--public-url must be an http or https URL without user, query or fragment").
			WithHint("For example https://hooks.example.com")
	}
	if path, ok := given[db.SettingCAFile]; ok {
		given[db.SettingCAPEM] = ""
		if path != "" {
			// The content is stored, because other machines cannot read this path.
			pem, err := textfile.Read(path)
			if err != nil {
				return nil, schemas.Invalid("--ca-file: %v", err)
			}
			given[db.SettingCAPEM] = cmp.Or(pem, " ") // an empty file must be refused, not taken for no file
			given[db.SettingCAFile], _ = filepath.Abs(path)
		}
	}
	trial, err := c.newNetwork(given)
	if err != nil {
		return nil, err
	}
	trial.client.Close()
	return given, nil
}

func splitList(list string) []string {
	return append([]string{}, strings.FieldsFunc(list, func(c rune) bool { return c == ',' || c == ' ' })...)
}

func (c Config) newNetwork(settings map[db.Setting]string) (*network, error) {
	var allow []netip.Prefix
	for _, text := range splitList(settings[db.SettingAllowNetworks]) {
		prefix, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, schemas.Invalid("--allow-network: %q is not a network", text).
				WithHint("Write it in CIDR form, such as 127.0.0.0/8, or give none alone to clear the list.")
		}
		allow = append(allow, prefix.Masked())
	}
	guard := target.NewGuard(target.Config{Allow: allow, Resolver: c.Resolver, Dial: c.Dial, Logger: c.Logger})
	client, err := webhook.NewClient(webhook.Config{
		Guard: guard, CAPEM: []byte(settings[db.SettingCAPEM]), Proxy: settings[db.SettingProxy], UserAgent: "warmhub-mcp/" + c.Version,
	})
	return &network{settings: settings, guard: guard, client: client}, err
}

// remember records the settings that differ from what the database has.
func (e *Engine) remember(ctx context.Context, given map[db.Setting]string) error {
	recorded, err := e.store.Read(ctx).Settings()
	maps.DeleteFunc(given, func(name db.Setting, value string) bool { return recorded[name] == value })
	if err != nil || len(given) == 0 {
		return err
	}
	return e.store.Write(ctx, db.Global, func(tx *db.Tx) error {
		for _, name := range slices.Sorted(maps.Keys(given)) {
			if err := tx.SaveSetting(name, given[name]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (e *Engine) currentNetwork(r db.Reader) (*network, error) {
	version, err := r.SettingsVersion()
	if err != nil {
		return nil, err
	}
	return e.networkAt(r, version)
}

// networkAt builds the network anew when any process has changed a setting.
func (e *Engine) networkAt(r db.Reader, version int64) (*network, error) {
	if current := e.network.Load(); current != nil && current.version == version {
		return current, nil
	}
	settings, err := r.Settings()
	if err != nil {
		return nil, err
	}
	fresh, err := e.config.newNetwork(settings)
	if err != nil {
		return nil, err
	}
	fresh.version = version
	if old := e.network.Swap(fresh); old != nil {
		old.client.Close()
	}
	return fresh, nil
}

// publicURL is the base of callback_url.
func (e *Engine) publicURL(n *network) string {
	var listener string
	if d := e.dispatcher.Load(); d != nil {
		listener = d.worker.ListenURL
	}
	return cmp.Or(n.settings[db.SettingPublicURL], listener, n.settings[db.SettingLastListener], defaultPublicURL)
}

func (e *Engine) showSettings(n *network) schemas.SharedSettings {
	shown := schemas.SharedSettings{
		AllowNetworks: splitList(n.settings[db.SettingAllowNetworks]), CAFile: n.settings[db.SettingCAFile], PublicURL: e.publicURL(n),
		Retention: showDuration(retentionIn(n.settings)),
	}
	if proxy, err := url.Parse(n.settings[db.SettingProxy]); err == nil {
		proxy.User = nil // the user alone may be the secret
		shown.Proxy = proxy.String()
	}
	return shown
}

// Settings returns the shared settings in force.
func (e *Engine) Settings(ctx context.Context) (schemas.SharedSettings, error) {
	network, err := e.currentNetwork(e.store.Read(ctx))
	if err != nil {
		return schemas.SharedSettings{}, err
	}
	return e.showSettings(network), nil
}
