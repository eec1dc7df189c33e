package io.pgbraid.proxy.config;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The configuration in force, which a reload replaces. Any thread may call. */
public final class LiveConfig implements Supplier<ProxyConfig> {
    private static final Logger LOG = LoggerFactory.getLogger(LiveConfig.class);

    private final Supplier<ProxyConfig> source;
    private volatile ProxyConfig current;

    public LiveConfig(Supplier<ProxyConfig> source) {
        this.source = source;
        current = source.get();
    }

    @Override
    public ProxyConfig get() {
        return current;
    }

    /**
     * Reads the source again, and takes the passwords and the reloadable keys from it. If the source throws, nothing
     * changes.
     *
     * @return the keys whose new values need a restart
     */
    public synchronized List<String> reload() {
        ProxyConfig wanted = source.get();
        ProxyConfig.Builder merged = ProxyConfig.builder().nodes(current.nodes());
        wanted.userPasswords().forEach(merged::userPassword);
        List<String> pending = new ArrayList<>();
        for (ConfigKey<?> key : ConfigKeys.all()) {
            copy(key, ConfigKeys.isReloadable(key) ? wanted : current, merged);
            if (!ConfigKeys.isReloadable(key) && !wanted.get(key).equals(current.get(key))) {
                pending.add(key.name());
            }
        }
        if (!wanted.nodes().equals(current.nodes())) {
            pending.add("node");
        }
        current = merged.build();
        LOG.info(
                "reloaded the configuration{}",
                pending.isEmpty() ? "" : "; a restart is needed for " + String.join(", ", pending));
        return pending;
    }

    private static <T> void copy(ConfigKey<T> key, ProxyConfig from, ProxyConfig.Builder to) {
        to.set(key, from.get(key));
    }
}
