package io.pgbraid.cluster.settings;

import io.pgbraid.metadata.Quoting;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One setting and the command that makes it so.
 *
 * @param name in lower case
 * @param value as the user spelled it, unquoted; the node may show it in another way
 * @param command sets it for the session
 * @param identity the session user and the role under which it was made, if that took special rights
 */
public record Setting(String name, String value, String command, List<Setting> identity) {
    /** Those that pg_settings lists as the superuser's, with those of the common extensions. */
    private static final Pattern RESTRICTED = Pattern.compile(
            "(log|track|wal|allow|ignore|jit_(debugging|dump|profiling))_(?!parameter_max_length_on_error|skip_threshold|sender_timeout).*"
                    + "|backtrace_functions|commit_delay|compute_query_id|deadlock_timeout|debug_discard_caches|dynamic_library_path"
                    + "|event_triggers|extension_control_path|lc_messages|lo_compat_privileges|max_stack_depth"
                    + "|session_(preload_libraries|replication_role)|temp_file_limit|update_process_title|zero_damaged_pages"
                    + "|(auto_explain|pg_stat_statements|pgaudit)\\..*|plpgsql\\.variable_conflict");

    /** SET quotes each item of these. */
    private static final Set<String> LISTS_OF_NAMES =
            Set.of("search_path", "temp_tablespaces", "local_preload_libraries", "session_preload_libraries");

    private static final Pattern PLAIN_NAMES = Pattern.compile("[a-z_][a-z0-9_]*+(?:, [a-z_][a-z0-9_]*+)*+");
    private static final Pattern PLAIN_VALUE = Pattern.compile("0|-?[1-9]\\d*+|[A-Za-z_]\\w*+");

    private static final Pattern CUSTOM_NAME = Pattern.compile("(?i)(?!pgbraid\\.)[a-z_]\\w*+(?:\\.[a-z_]\\w*+)++");
    private static final int MAX_NAME_LENGTH = 63;

    public Setting(String name, String value, String command) {
        this(name, value, command, List.of());
    }

    /** Whether only a superuser, or a role with a grant for it, may make it. */
    public boolean isRestricted() {
        return RESTRICTED.matcher(name).matches();
    }

    /** Whether current_setting gives the value as it is here. After {@code SET app.code = 007} it gives 7. */
    public boolean isVerbatim() {
        return PLAIN_VALUE.matcher(value).matches()
                || (command.endsWith("'") && value.indexOf('\'') < 0)
                || command.equals(command(name, value, false));
    }

    /** The same command with an empty string, if its value is one plain string or integer. */
    public Optional<Setting> withEmptyValue() {
        return Stream.of(" " + Quoting.literal(value), " " + value)
                .filter(spelled -> isVerbatim() && command.endsWith(spelled) && spelled.matches("(?s) ['0-9].*"))
                .findFirst()
                .map(spelled ->
                        new Setting(name, "", command.substring(0, command.length() - spelled.length()) + " ''"));
    }

    public boolean isIdentity() {
        return name.equals("role") || name.equals(Settings.SESSION_USER);
    }

    /** Whether it has the form of an application's or an extension's name, and is not one of pgbraid's. */
    public static boolean isCustom(String name) {
        return name.length() <= MAX_NAME_LENGTH && CUSTOM_NAME.matcher(name).matches();
    }

    /** A value in the form that current_setting gives and start-up packets carry. */
    public static Setting of(String name, String value) {
        return new Setting(name.toLowerCase(Locale.ROOT), value, command(name, value, false));
    }

    /** SET where it can say the same, because a SELECT would take the transaction's snapshot too early. */
    public static String command(String name, String value, boolean local) {
        boolean listsNames = LISTS_OF_NAMES.contains(name.toLowerCase(Locale.ROOT));
        if (name.length() <= MAX_NAME_LENGTH
                && (!listsNames || PLAIN_NAMES.matcher(value).matches())) {
            Stream<String> items = listsNames ? Stream.of(value.split(", ")) : Stream.of(value);
            return (local ? "SET LOCAL " : "SET ") + Quoting.name(name) + " = "
                    + items.map(Quoting::literal).collect(Collectors.joining(", "));
        }
        return "SELECT pg_catalog.set_config(" + Quoting.literal(name) + ", " + Quoting.literal(value) + ", " + local
                + ")";
    }
}
