/* SPDX-License-Identifier: GPL-2.0 */
/* Built for a host, servicemanager includes this, but consults no policy. */
