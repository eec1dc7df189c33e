package io.pgbraid.proxy.config;

/** One key of the configuration file. {@link ConfigKeys} lists them all. */
public record ConfigKey<T>(String name, ValueType<T> type, T defaultValue, String description) {
    /** Throws {@link ConfigException} if the text is no value of this setting. */
    public T parse(String text) {
        return type.parser()
                .apply(text)
                .orElseThrow(
                        () -> new ConfigException("%s must be %s, not \"%s\"".formatted(name, type.expected(), text)));
    }
}
