package io.pgbraid.proxy.settings;

import io.pgbraid.rewriter.lex.Quoting;
import java.util.Locale;

/**
 * One setting and the command that makes it so.
 *
 * @param name in lower case
 * @param value as the user spelled it, unquoted; the node may show it in another way
 * @param command sets it for the session
 */
public record Setting(String name, String value, String command) {
    /** A value in the form that current_setting gives and start-up packets carry. */
    public static Setting of(String name, String value) {
        return new Setting(name.toLowerCase(Locale.ROOT), value, command(name, value, false));
    }

    public static String command(String name, String value, boolean local) {
        return "SELECT pg_catalog.set_config(" + Quoting.literal(name) + ", " + Quoting.literal(value) + ", " + local
                + ")";
    }
}
